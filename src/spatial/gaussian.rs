//! The nonlinear heart of every spatial method: X̂ is inverted, and y = X̂⁻¹x is formed. The filter
//! and the updates of the variances, z and H are all linear in the results.

use super::lanes::{Column, Complex, Values, add_outer, apply, invert, trace_with};
use super::stereo::Products;
use crate::MAX_SOURCES;
use crate::signal::TINY;
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, Lanes, Simd, WIDEST};
use crate::signal::transform::Spectra;

/// No refined variance falls below this, which keeps X̂ invertible.
pub(crate) const LEAST_VARIANCE: f32 = 1e-7;

/// Evaluates the body as a kernel, with a [`Gaussian`] for that many channels. It is compiled once
/// for two channels, which stay in registers, and once for any other number. `paired` is as for `dispatch!`.
macro_rules! for_channels {
    ($channels:expr, $($paired:ident,)? |$simd:ident, $gaussian:ident| $body:expr) => {
        match $channels {
            2 => $crate::spatial::gaussian::for_channels!(@ $($paired)? [2; 2], $simd, $gaussian, $body),
            any => $crate::spatial::gaussian::for_channels!(@ [{ $crate::MAX_CHANNELS }; any], $simd, $gaussian, $body),
        }
    };
    (@ $($paired:ident)? [$most:expr; $channels:expr], $simd:ident, $gaussian:ident, $body:expr) => {
        $crate::signal::simd::dispatch!($($paired,)? |$simd| {
            let $gaussian = &mut $crate::spatial::gaussian::Gaussian::<_, $most>::new($simd, $channels);
            $body
        })
    };
}
pub(crate) use for_channels;

/// One register's worth of observations, with room for `M` channels. Wherever a method takes
/// `spatial`, it holds the coordinates of each source's H in turn.
pub(crate) struct Gaussian<S: Simd, const M: usize> {
    simd: S,
    channels: usize,
    pub(crate) observed: [Complex<S>; M],
    inverse: [[Lanes<S>; M]; M],
    pivots: [Lanes<S>; M],
    whitened: [Complex<S>; M],
    outer: [[Lanes<S>; M]; M],
    image: [Complex<S>; M],
}

impl<S: Simd, const M: usize> Gaussian<S, M> {
    #[inline(always)]
    pub(crate) fn new(simd: S, channels: usize) -> Self {
        let pivots = [simd.splat(0.0); M];
        let (vector, matrix) = ([[pivots[0]; 2]; M], [pivots; M]);
        Self {
            simd,
            channels,
            observed: vector,
            inverse: matrix,
            pivots,
            whitened: vector,
            outer: matrix,
            image: vector,
        }
    }

    #[inline(always)]
    pub(crate) fn channels(&self) -> usize {
        if M == 2 { 2 } else { self.channels }
    }

    /// The number of coordinates in a matrix.
    #[inline(always)]
    pub(crate) fn size(&self) -> usize {
        self.channels() * self.channels()
    }

    /// Takes x from each channel's real and imaginary row.
    #[inline(always)]
    pub(crate) fn observe(&mut self, rows: Column) {
        for part in 0..2 * self.channels() {
            self.observed.as_flattened_mut()[part] = rows.at(self.simd, part);
        }
    }

    /// Takes the bins from `at` over the root of their power, so that nothing depends on the level.
    /// Returns that root.
    #[inline(always)]
    pub(crate) fn observe_at_unit_power(&mut self, input: &Spectra, at: usize) -> Lanes<S> {
        let level = (self.simd.load(&input.power[0], at) + self.simd.splat(TINY)).sqrt();
        let (rows, scale) = (Column::new(input.rows.flat(), input.rows.width(), at), level.recip());
        for part in 0..2 * self.channels() {
            self.observed.as_flattened_mut()[part] = rows.at(self.simd, part) * scale;
        }
        level
    }

    /// x xᴴ. It takes the place of [`Self::outer`].
    #[inline(always)]
    pub(crate) fn observed_outer(&mut self) -> &[Lanes<S>] {
        self.whitened = self.observed;
        self.set_outer();
        self.outer()
    }

    #[inline(always)]
    fn set_outer(&mut self) {
        let (simd, channels, size) = (self.simd, self.channels(), self.size());
        let outer = &mut self.outer.as_flattened_mut()[..size];
        outer.fill(simd.splat(0.0));
        add_outer(simd, outer, &self.whitened[..channels], simd.splat(1.0));
    }

    /// Solves for X̂ = Σ v H + noise · I.
    #[inline(always)]
    pub(crate) fn solve(&mut self, sources: usize, variances: impl Values<S>, spatial: impl Values<S>, noise: f32) {
        let (simd, channels, size) = (self.simd, self.channels(), self.size());
        let model = &mut self.inverse.as_flattened_mut()[..size];
        model[..channels].fill(simd.splat(noise));
        model[channels..].fill(simd.splat(0.0));
        for source in 0..sources {
            let variance = variances.at(simd, source);
            for (index, sum) in model.iter_mut().enumerate() {
                *sum = variance.fma(spatial.at(simd, source * size + index), *sum);
            }
        }
        invert(simd, model, &mut self.pivots[..channels], &mut self.image[..channels]);
        apply(simd, &*model, 0, &self.observed[..channels], &mut self.whitened);
        self.set_outer();
    }

    /// X̂⁻¹.
    #[inline(always)]
    pub(crate) fn inverse(&self) -> &[Lanes<S>] {
        &self.inverse.as_flattened()[..self.size()]
    }

    /// y yᴴ.
    #[inline(always)]
    pub(crate) fn outer(&self) -> &[Lanes<S>] {
        &self.outer.as_flattened()[..self.size()]
    }

    /// xᴴ X̂⁻¹ x.
    #[inline(always)]
    pub(crate) fn distance(&self) -> Lanes<S> {
        let whitened = self.whitened.as_flattened();
        trace_with(self.simd, &self.observed.as_flattened()[..2 * self.channels()], whitened, 0)
    }

    /// tr(X X̂⁻¹) + log det X̂ (Sawada IS, 10).
    #[inline(always)]
    pub(crate) fn cost(&self) -> Lanes<S> {
        self.distance() + self.log_determinant()
    }

    /// log det X̂.
    #[inline(always)]
    pub(crate) fn log_determinant(&self) -> Lanes<S> {
        let mut sum = self.simd.splat(0.0);
        for pivot in &self.pivots[..if M == 2 { 1 } else { self.channels }] {
            sum += pivot.ln();
        }
        sum
    }

    /// yᴴHy and tr(X̂⁻¹H): the parts of the cost's gradient that ask for more of a source, and for less.
    #[inline(always)]
    pub(crate) fn gradient(&self, spatial: impl Values<S>, source: usize) -> [Lanes<S>; 2] {
        let first = source * self.size();
        [trace_with(self.simd, self.outer(), spatial, first), trace_with(self.simd, self.inverse(), spatial, first)]
    }

    /// Adds to a source's Σ v X̂⁻¹, and then to its Σ v y yᴴ: the A and the inside of the B of the
    /// Riccati update (Sawada IS, 26 and 27). `moments` has a row of one register for each coordinate.
    #[inline(always)]
    pub(crate) fn add_moments(&self, variance: Lanes<S>, moments: &mut Rows, source: usize) {
        let size = self.size();
        let sums = &mut moments.flat_mut()[2 * size * WIDEST * source..][..2 * size * WIDEST];
        for (index, (&inverse, &outer)) in self.inverse().iter().zip(self.outer()).enumerate() {
            (inverse * variance).add_to(sums, index * WIDEST);
            (outer * variance).add_to(sums, (size + index) * WIDEST);
        }
    }

    /// Moves the variances from their priors towards those that explain this one x best, and solves
    /// for the result.
    #[inline(always)]
    pub(crate) fn refine(
        &mut self,
        priors: impl Values<S>,
        variances: &mut [Lanes<S>],
        spatial: impl Values<S>,
        noise: f32,
        steps: usize,
    ) {
        let simd = self.simd;
        for (source, variance) in variances.iter_mut().enumerate() {
            *variance = priors.at(simd, source);
        }
        if M == 2 && noise == 0.0 && variances.len() <= MAX_SOURCES && steps > 0 {
            let products = Products::new(simd, variances.len(), spatial, self.observed_outer());
            for _ in 0..steps {
                let ratios = products.ratios(simd, variances);
                for (source, variance) in variances.iter_mut().enumerate() {
                    *variance = halfway(simd, priors.at(simd, source), *variance * ratios[source]);
                }
            }
        } else {
            for _ in 0..steps {
                self.solve(variances.len(), &*variances, spatial, noise);
                for (source, variance) in variances.iter_mut().enumerate() {
                    let [falling, rising] = self.gradient(spatial, source);
                    let likeliest = *variance * falling / rising.max(simd.splat(TINY));
                    *variance = halfway(simd, priors.at(simd, source), likeliest);
                }
            }
        }
        self.solve(variances.len(), &*variances, spatial, noise);
    }

    /// The multichannel Wiener filter (Sawada IS, 28): v H y, as each channel's real and imaginary part.
    #[inline(always)]
    pub(crate) fn image(&mut self, variance: Lanes<S>, spatial: impl Values<S>, source: usize) -> &[Lanes<S>] {
        let channels = self.channels();
        apply(self.simd, spatial, source * self.size(), &self.whitened[..channels], &mut self.image);
        let image = self.image[..channels].as_flattened_mut();
        for part in &mut *image {
            *part = *part * variance;
        }
        image
    }
}

/// The geometric mean.
#[inline(always)]
fn halfway<S: Simd>(simd: S, prior: Lanes<S>, likeliest: Lanes<S>) -> Lanes<S> {
    (prior * likeliest).max(simd.splat(LEAST_VARIANCE * LEAST_VARIANCE)).sqrt()
}
