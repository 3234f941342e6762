//! Any bytes are either refused as audio, or read as well-formed blocks within the limits.
#![no_main]

use std::path::Path;

use libfuzzer_sys::fuzz_target;
use unbraid::SAMPLE_RATES;
use unbraid_files::{MAX_FILE_CHANNELS, Reader};

/// The reader turns a panic in a library's decoder into an error, so only one in our own code stops
/// the run on the spot. Any panic that escapes the reader still counts as a crash.
fn let_the_reader_catch_its_decoders() {
    let stop = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let file = panic.location().map_or("", |location| location.file());
        if !["symphonia", "flac-codec", "bitstream-io", "opus-pure", "/rustc/"].iter().any(|name| file.contains(name)) {
            stop(panic);
        }
    }));
}

fuzz_target!(init: let_the_reader_catch_its_decoders(), |bytes: &[u8]| {
    let Ok(mut reader) = Reader::from_bytes(Path::new("input"), bytes.to_vec()) else {
        return;
    };
    let spec = reader.spec();
    assert!(SAMPLE_RATES.contains(&spec.sample_rate) && (1..=MAX_FILE_CHANNELS).contains(&spec.channels));
    // A few bytes of a compressed format can rightly stand for hours, so reading stops early.
    for _ in 0..4 {
        let Ok(Some(block)) = reader.read() else {
            break;
        };
        assert_eq!(block.len(), spec.channels);
        assert!(block.iter().all(|channel| !channel.is_empty() && channel.len() == block[0].len()));
        assert!((0.0..=1.0).contains(&reader.progress()));
    }
    reader.warnings();
});
