//! The sum of a channel's own source and its bleed, under gains that glide.

const GLIDE_SECONDS: f32 = 0.02;

/// Gains are for the own source and then the bleed.
pub(super) struct Remix {
    from: [f32; 2],
    to: [f32; 2],
    length: usize,
    /// The samples since the glide began. There is none until audio has played, so that the first gains hold at once.
    elapsed: Option<usize>,
}

impl Remix {
    pub(super) fn new(sample_rate: u32) -> Self {
        let length = (GLIDE_SECONDS * sample_rate as f32) as usize;
        Self { from: [1.0, 0.0], to: [1.0, 0.0], length, elapsed: None }
    }

    fn gains_after(&self, samples: usize) -> [f32; 2] {
        let left = self.elapsed.map_or(0, |elapsed| self.length.saturating_sub(elapsed + samples));
        [0, 1].map(|part| self.to[part] + (self.from[part] - self.to[part]) * left as f32 / self.length as f32)
    }

    pub(super) fn set(&mut self, gains: [f32; 2]) {
        let gains = gains.map(|gain| if gain.is_finite() { gain } else { 0.0 });
        if gains != self.to {
            (self.from, self.to, self.elapsed) = (self.gains_after(0), gains, self.elapsed.map(|_| 0));
        }
    }

    pub(super) fn clear(&mut self) {
        self.elapsed = None;
    }

    /// Equal gains give the dry signal exactly.
    pub(super) fn write(&self, dry: &[f32], bleed: &[f32], remix: &mut [f32]) {
        for (index, ((slot, dry), bleed)) in remix.iter_mut().zip(dry).zip(bleed).enumerate() {
            let [own_gain, bleed_gain] = self.gains_after(index + 1);
            *slot = dry * own_gain + bleed * (bleed_gain - own_gain);
        }
    }

    pub(super) fn advance(&mut self, samples: usize) {
        self.elapsed = Some(self.elapsed.map_or(self.length, |elapsed| self.length.min(elapsed + samples)));
    }
}
