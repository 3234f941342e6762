//! Floats to integers, with triangular dither.

pub(super) struct Quantiser {
    full_scale: f64,
    noise: fastrand::Rng,
    clipped: u64,
    peak: f32,
    interleaved: Vec<i32>,
}

impl Quantiser {
    pub(super) fn new(bits: usize, seed: u32) -> Self {
        let full_scale = (1u64 << (bits - 1)) as f64;
        Self {
            full_scale,
            noise: fastrand::Rng::with_seed(seed.into()),
            clipped: 0,
            peak: 0.0,
            interleaved: Vec::new(),
        }
    }

    pub(super) fn interleave(&mut self, channels: &[impl AsRef<[f32]>]) -> &[i32] {
        self.interleaved.clear();
        for frame in 0..channels.first().map_or(0, |channel| channel.as_ref().len()) {
            for channel in channels {
                let sample = self.quantise(channel.as_ref()[frame]);
                self.interleaved.push(sample);
            }
        }
        &self.interleaved
    }

    fn quantise(&mut self, sample: f32) -> i32 {
        // Digital silence stays silent.
        if sample == 0.0 {
            return 0;
        }
        if sample.abs() > 1.0 {
            self.clipped += 1;
            self.peak = self.peak.max(sample.abs());
        }
        let dithered = f64::from(sample) * self.full_scale + f64::from(self.noise.f32() - self.noise.f32());
        dithered.round().clamp(-self.full_scale, self.full_scale - 1.0) as i32
    }

    pub(super) fn clipping(&self) -> Option<String> {
        let over_db = 20.0 * self.peak.log10();
        (self.clipped > 0).then(|| {
            format!("{} samples clipped, by up to {over_db:.1} dB; use float WAV to avoid clipping", self.clipped)
        })
    }
}
