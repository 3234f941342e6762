//! One value's multiplicative update, from the two parts of its gradient.

/// Multiplicative updates cannot move a zero, so nothing falls below this.
pub(crate) const LEAST_VALUE: f32 = 1e-12;

/// How far a multiplicative update goes.
#[derive(Clone, Copy)]
pub(crate) enum Step {
    /// The ratio of the gradient's falling part to its rising part.
    Ratio,
    /// The root of that ratio, which majorisation gives for Itakura-Saito.
    Root,
}

impl Step {
    #[inline(always)]
    pub(crate) fn apply(self, value: f32, falling: f32, rising: f32) -> f32 {
        let ratio = falling.max(0.0) / rising.max(f32::MIN_POSITIVE);
        let factor = match self {
            Self::Ratio => ratio,
            Self::Root => ratio.sqrt(),
        };
        (value * factor.min(1e6)).max(LEAST_VALUE)
    }
}
