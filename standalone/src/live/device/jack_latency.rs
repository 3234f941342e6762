//! Tells JACK how long audio takes from our inputs to our outputs, so that recorders can allow for it.

use std::ffi::c_void;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use anyhow::{Result, ensure};
use jack::jack_sys::{self, jack_latency_callback_mode_t};
use jack::{Client, LatencyType, Port, Unowned};

pub(super) struct DeclaredLatency {
    inputs: Vec<Port<Unowned>>,
    outputs: Vec<Port<Unowned>>,
    frames: AtomicU32,
}

impl DeclaredLatency {
    /// # Safety
    ///
    /// The result must live for as long as `client` is active, which it must not be yet.
    pub(super) unsafe fn install(
        client: &Client,
        inputs: Vec<Port<Unowned>>,
        outputs: Vec<Port<Unowned>>,
    ) -> Result<Arc<Self>> {
        let declared = Arc::new(Self { inputs, outputs, frames: AtomicU32::new(0) });
        let argument = Arc::as_ptr(&declared).cast_mut().cast();
        // SAFETY: the caller keeps the argument alive. The `jack` crate has no wrapper for this.
        let status = unsafe { jack_sys::jack_set_latency_callback(client.raw(), Some(on_recompute), argument) };
        ensure!(status == 0, "JACK does not take a latency callback");
        Ok(declared)
    }

    pub(super) fn set(&self, client: &Client, frames: u32) {
        if self.frames.swap(frames, Relaxed) != frames {
            // SAFETY: the client is open.
            unsafe { jack_sys::jack_recompute_total_latencies(client.raw()) };
        }
    }

    fn pass_on(&self, direction: LatencyType, from: &[Port<Unowned>], to: &[Port<Unowned>]) {
        let ranges = from.iter().map(|port| port.get_latency_range(direction));
        let (least, most) = ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        let frames = self.frames.load(Relaxed);
        to.iter().for_each(|port| port.set_latency_range(direction, (least + frames, most + frames)));
    }
}

unsafe extern "C" fn on_recompute(mode: jack_latency_callback_mode_t, argument: *mut c_void) {
    // SAFETY: this is the pointer that `install` gave.
    let declared = unsafe { &*argument.cast::<DeclaredLatency>() };
    if mode == jack_sys::JackCaptureLatency {
        declared.pass_on(LatencyType::Capture, &declared.inputs, &declared.outputs);
    } else {
        declared.pass_on(LatencyType::Playback, &declared.outputs, &declared.inputs);
    }
}
