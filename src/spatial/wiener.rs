//! The Wiener filter over the bins of one frame.

use std::ops::Range;

use super::gaussian::{Gaussian, LEAST_VARIANCE, for_channels};
use super::lanes::{Column, Values, store_column, trace_with};
use crate::MAX_SOURCES;
use crate::signal::rows::{Rows, padded};
use crate::signal::simd::{LaneSource, Simd};
use crate::signal::transform::Spectra;

/// The bins up to 8 kHz. Those above hold little, and get less work.
pub(crate) const FINE_BINS: usize = 1024;

/// The bins up to 20 kHz. Those above are not heard, and are not refined.
const AUDIBLE_BINS: usize = 2560;

/// One run of the filter.
#[derive(Clone, Copy)]
pub(crate) struct Run {
    /// How often each variance is refined within [`FINE_BINS`], and above them.
    pub(crate) refinements: [usize; 2],
    pub(crate) output: Output,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Output {
    /// Spectrum number `source · channels + channel`.
    Images,
    /// A row for each source: the mean power of its image's channels. The run ends at [`FINE_BINS`].
    Powers,
    /// Only the refined variances.
    Nothing,
}

impl Run {
    /// The ranges of bins that its work is divided into.
    pub(crate) fn parts(self, channels: usize) -> usize {
        if self.output == Output::Powers { channels } else { 3 * channels }
    }
}

/// In one of the run's [parts](Run::parts), refines `variances` (sources × bins, relative to each bin's power) in place,
/// and writes the run's output. `spatial` holds the coordinates of each source's H, as rows over the bins.
pub(crate) fn filter(input: &Spectra, spatial: &Rows, variances: &mut Rows, run: Run, part: usize, output: &mut Rows) {
    let width = if run.output == Output::Powers { variances.width().min(FINE_BINS) } else { variances.width() };
    let parts = run.parts(input.channels());
    let range = padded(width * part / parts)..padded(width * (part + 1) / parts);
    // A fixed count lets the compiler keep a few sources in registers.
    for_channels!(input.channels(), paired, |simd, bins| match (bins.channels(), variances.count()) {
        (2, 2) => filter_sources(simd, bins, 2, input, spatial, variances, run, range, output),
        (2, 3) => filter_sources(simd, bins, 3, input, spatial, variances, run, range, output),
        (2, 4) => filter_sources(simd, bins, 4, input, spatial, variances, run, range, output),
        (_, sources) => filter_sources(simd, bins, sources, input, spatial, variances, run, range, output),
    });
}

#[inline(always)]
#[expect(clippy::too_many_arguments)]
fn filter_sources<S: Simd, const M: usize>(
    simd: S,
    bins: &mut Gaussian<S, M>,
    sources: usize,
    input: &Spectra,
    spatial: &Rows,
    rows: &mut Rows,
    run: Run,
    range: Range<usize>,
    output: &mut Rows,
) {
    let (width, least) = (rows.width(), simd.splat(LEAST_VARIANCE));
    let (mut priors, mut variances) = ([least; MAX_SOURCES], [least; MAX_SOURCES]);
    let mut coordinates = [[[least; M]; M]; MAX_SOURCES];
    let coordinates = &mut coordinates.as_flattened_mut().as_flattened_mut()[..sources * bins.size()];
    let (spatial, rows, output) = (spatial.flat(), rows.flat_mut(), output.flat_mut());
    for at in range.step_by(simd.lanes()) {
        let level = bins.observe_at_unit_power(input, at);
        for (row, value) in coordinates.iter_mut().enumerate() {
            *value = Column::new(spatial, width, at).at(simd, row);
        }
        for (source, prior) in priors[..sources].iter_mut().enumerate() {
            *prior = Column::new(rows, width, at).at(simd, source).max(least);
        }
        let refinements = if at < AUDIBLE_BINS { run.refinements[usize::from(at >= FINE_BINS)] } else { 0 };
        bins.refine(&priors[..], &mut variances[..sources], &*coordinates, 0.0, refinements);
        store_column(&variances[..sources], rows, width, at);
        if run.output == Output::Nothing {
            continue;
        }
        for (source, &variance) in variances[..sources].iter().enumerate() {
            let image = bins.image(variance * level, &*coordinates, source);
            if run.output == Output::Images {
                store_column(image, output, width, source * image.len() * width + at);
            } else {
                let power = trace_with(simd, image, image, 0) * simd.splat(2.0 / image.len() as f32);
                power.store(output, source * width + at);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;
    use crate::signal::nan_tests::{alike_everywhere, nan_places};
    use crate::signal::simd::on_each_instruction_set;
    use crate::signal::transform::mean_power;
    use crate::spatial::matrix::Matrix;

    /// Two refinements and the filter at one bin, in dense arithmetic that the kernel has no part in.
    /// The images are the first columns of the results.
    fn plain_images(x: &Matrix, channels: usize, spatial: &[Matrix], priors: &[f64]) -> Vec<Matrix> {
        let trace = |matrix: Matrix| (0..channels).map(|m| matrix[(m, m)].re).sum::<f64>();
        let adjoint = |matrix: &Matrix| Matrix::from_fn(channels, |m, n| matrix[(n, m)].conj());
        let (power, mut variances) = (trace(x * &adjoint(x)) / channels as f64, priors.to_vec());
        let inverse_for = |variances: &[f64]| {
            let entry = |m, n| spatial.iter().zip(variances).map(|(h, v)| h[(m, n)] * v).sum();
            Matrix::from_fn(channels, entry).inverse().0
        };
        for _ in 0..2 {
            let inverse = inverse_for(&variances);
            let y = &inverse * x;
            for ((variance, prior), h) in variances.iter_mut().zip(priors).zip(spatial) {
                *variance = (prior * *variance * trace(&(h * &y) * &adjoint(&y)) / power / trace(&inverse * h)).sqrt();
            }
        }
        let y = &inverse_for(&variances) * x;
        spatial.iter().zip(&variances).map(|(h, v)| &Matrix::from_fn(channels, |m, n| h[(m, n)] * v) * &y).collect()
    }

    #[test]
    fn the_kernel_matches_its_plain_twin_for_any_number_of_channels() {
        let mut random = fastrand::Rng::with_seed(7);
        for (channels, sources) in [(1, 2), (2, 3), (2, 6), (3, 2), (8, 5)] {
            let (size, parts) = (channels * channels, 2 * channels);
            let mut input = Spectra::new(channels, 16);
            input.rows = Rows::from_fn(parts, 16, |_, _| 5.0 * (random.f32() - 0.5));
            mean_power(&input.rows, 0, channels, &mut input.power[0]);
            let diagonal = |row: usize| if row % size < channels { channels as f32 * 0.6 } else { 0.0 };
            let spatial = Rows::from_fn(sources * size, 16, |row, _| diagonal(row) + 0.8 * random.f32() - 0.4);
            let priors = Rows::from_fn(sources, 16, |_, _| random.f32() + 0.01);
            on_each_instruction_set(|| {
                let mut images = Rows::zeros(sources * parts, 16);
                let (mut powers, mut power) = (Rows::zeros(sources, 16), [0.0; 16]);
                for (output, rows) in [(Output::Images, &mut images), (Output::Powers, &mut powers)] {
                    let run = Run { refinements: [2, 0], output };
                    let mut variances = priors.clone();
                    (0..run.parts(channels)).for_each(|part| filter(&input, &spatial, &mut variances, run, part, rows));
                }
                for source in 0..sources {
                    mean_power(&images, source * channels, channels, &mut power);
                    assert!(power.iter().zip(&powers[source]).all(|(a, b)| (a - b).abs() < 1e-4));
                }
                for bin in 0..16 {
                    let column = |rows: &Rows| Vec::from_iter((0..rows.count()).map(|row| rows[row][bin]));
                    let value =
                        |rows: &Rows, m: usize| Complex64::new(rows[2 * m][bin].into(), rows[2 * m + 1][bin].into());
                    let x = Matrix::from_fn(channels, |m, n| value(&input.rows, m) * f64::from(n == 0));
                    let h = Vec::from_iter(column(&spatial).chunks(size).map(Matrix::load));
                    let plain =
                        plain_images(&x, channels, &h, &Vec::from_iter(column(&priors).into_iter().map(f64::from)));
                    for row in 0..sources * channels {
                        assert!((plain[row / channels][(row % channels, 0)] - value(&images, row)).norm() < 1e-4);
                    }
                }
            });
        }
    }

    #[test]
    fn a_nan_variance_is_floored_and_a_nan_input_stays_in_its_bin() {
        for channels in [1, 2, 3] {
            let (size, parts) = (channels * channels, 2 * channels);
            let diagonal = |row: usize| if row % size < channels { 1.0 + row as f32 / 8.0 } else { 0.1 };
            let spatial = Rows::from_fn(2 * size, 16, |row, _| diagonal(row));
            let found = alike_everywhere(|nan| {
                let mut input = Spectra::new(channels, 16);
                input.rows = Rows::from_fn(parts, 16, |row, bin| if bin == 9 { nan } else { 1.0 + row as f32 });
                mean_power(&input.rows, 0, channels, &mut input.power[0]);
                let mut variances = Rows::from_fn(2, 16, |source, bin| if (source, bin) == (0, 3) { nan } else { 0.5 });
                let (run, mut images) =
                    (Run { refinements: [2, 0], output: Output::Images }, Rows::zeros(2 * parts, 16));
                (0..run.parts(channels))
                    .for_each(|part| filter(&input, &spatial, &mut variances, run, part, &mut images));
                [variances.flat(), images.flat()].concat()
            });
            assert_eq!(nan_places(&found), Vec::from_iter((2..2 + 2 * parts).map(|row| 16 * row + 9)));
        }
    }
}
