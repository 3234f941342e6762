//! A real FFT with its buffers, so that using it neither allocates nor fails.

use std::sync::Arc;

use num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

#[derive(Clone)]
pub(crate) struct Fft {
    pub(crate) time: Box<[f32]>,
    pub(crate) bins: Box<[Complex32]>,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    scratch: Vec<Complex32>,
}

impl Fft {
    /// `points` must be even.
    pub(crate) fn new(points: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(points), planner.plan_fft_inverse(points));
        let scratch = vec![Complex32::ZERO; forward.get_scratch_len().max(inverse.get_scratch_len())];
        Self {
            time: forward.make_input_vec().into(),
            bins: forward.make_output_vec().into(),
            forward,
            inverse,
            scratch,
        }
    }

    /// Transforms the first `samples` of `time`, padded with zeros, and spoils `time`.
    pub(crate) fn forward(&mut self, samples: usize) {
        self.time[samples..].fill(0.0);
        // It fails only on buffers of the wrong length, and these come from the plan.
        let _ = self.forward.process_with_scratch(&mut self.time, &mut self.bins, &mut self.scratch);
    }

    /// Sets `time` to the signal times the number of points, and spoils `bins`.
    pub(crate) fn inverse(&mut self) {
        (self.bins[0].im, self.bins[self.time.len() / 2].im) = (0.0, 0.0);
        let _ = self.inverse.process_with_scratch(&mut self.bins, &mut self.time, &mut self.scratch);
    }
}
