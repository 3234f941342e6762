//! Any fields are either refused as the plugin's state, or survive being saved and read again.
//!
//! The input is the format, the window, the source being tuned and the model, with a line break after the first
//! three. A model that starts as a preset does is given its checksum and encoded; any other is taken as text.
#![no_main]

mod presets;
#[path = "../../plugin/src/state.rs"]
mod state;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use libfuzzer_sys::fuzz_target;

fuzz_target!(|bytes: &[u8]| {
    let text = |part: &[u8]| {
        if part.starts_with(b"UNBRAID") {
            STANDARD.encode(presets::with_checksum(part))
        } else {
            String::from_utf8_lossy(part).into_owned()
        }
    };
    let names = ["format", "window", "tuning_source", "model"].map(String::from);
    let mut fields: state::Fields = names.into_iter().zip(bytes.splitn(4, |&byte| byte == b'\n').map(text)).collect();
    fields.extend(fields.get("model").map(|model| ("earlier_model".into(), model.clone())));
    if let Ok(saved) = state::decode(&fields) {
        presets::check(&saved.preset);
        assert!(state::decode(&state::encode(&saved)) == Ok(saved));
    }
});
