//! The closed forms for two channels.

/// The coordinates of a 2 × 2 Hermitian matrix.
#[derive(Clone, Copy)]
pub(super) struct TwoByTwo([f64; 4]);

impl TwoByTwo {
    pub(super) fn load(coordinates: &[f32]) -> Option<Self> {
        Some(Self(<[f32; 4]>::try_from(coordinates).ok()?.map(f64::from)))
    }

    pub(super) fn store(self, coordinates: &mut [f32]) {
        coordinates.copy_from_slice(&self.0.map(|part| part as f32));
    }

    pub(super) fn determinant(self) -> f64 {
        let [left, right, re, im] = self.0;
        left * right - (re * re + im * im) / 2.0
    }

    /// The inverse times the determinant.
    pub(super) fn adjugate(self) -> Self {
        let [left, right, re, im] = self.0;
        Self([right, left, -re, -im])
    }

    pub(super) fn scaled(self, factor: f64) -> Self {
        Self(self.0.map(|part| part * factor))
    }

    fn plus(self, other: Self) -> Self {
        Self(std::array::from_fn(|part| self.0[part] + other.0[part]))
    }

    fn trace_with(self, other: Self) -> f64 {
        self.0.iter().zip(other.0).map(|(own, other)| own * other).sum()
    }

    /// self · inner · self, which by Cayley-Hamilton is tr(HM) H − det(H) adj(M).
    pub(super) fn sandwich(self, inner: Self) -> Self {
        self.scaled(self.trace_with(inner)).plus(inner.adjugate().scaled(-self.determinant()))
    }

    /// The positive solution H of H A H = B (Sawada IS, 17 to 19): A⁻¹(AB)^½, with the root written out.
    #[inline]
    pub(super) fn solve_riccati(a: Self, b: Self) -> Self {
        let root = (a.determinant() * b.determinant().max(0.0)).sqrt();
        b.plus(a.adjugate().scaled(root / a.determinant())).scaled((a.trace_with(b) + 2.0 * root).sqrt().recip())
    }
}
