//! Notices jumps of the host's play position and the start of a bounce, for hosts that do not reset the plugin at those.

use nice_plug::prelude::{PluginApi, Transport};

/// Varispeed and tempo changes move the position by less than this from block to block.
const TOLERANCE_SECONDS: f64 = 0.1;

/// Ardour marks the blocks of an export as offline, and stays activated for real time. The framework has no place
/// for that mark, so the patch puts it in a field that VST3 leaves empty.
pub(crate) fn is_marked_offline(transport: &Transport, api: PluginApi) -> bool {
    api == PluginApi::Vst3 && transport.preroll_active == Some(true)
}

#[derive(Default)]
pub(crate) struct JumpDetector {
    expected_seconds: Option<f64>,
    /// Whether the last block followed its predecessor. Some hosts' positions never do.
    was_steady: bool,
}

impl JumpDetector {
    pub fn has_jumped(&mut self, transport: &Transport, frames: usize) -> bool {
        // A loop is one continuous sound, and clearing at its end would leave a gap in every pass.
        let is_linear = transport.playing && transport.loop_range_beats().is_none();
        let position = transport.pos_seconds().filter(|_| is_linear);
        let duration = frames as f64 / f64::from(transport.sample_rate);
        let error = position.zip(self.expected_seconds).map(|(position, expected)| (position - expected).abs());
        let has_jumped = self.was_steady && error.is_some_and(|error| error > TOLERANCE_SECONDS);
        self.was_steady = error.is_some_and(|error| error < duration / 2.0);
        self.expected_seconds = position.map(|position| position + duration);
        has_jumped
    }
}
