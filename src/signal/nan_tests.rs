//! A NaN must spread equally far, and stop at the same floors, on every instruction set.

use super::bands::BandMap;
use super::kernels::{add_scaled, dot, peak, raise};
use super::packed::Packed;
use super::rows::Rows;
use super::simd::{LaneSource, WIDEST, dispatch, on_each_instruction_set};
use super::split_fft::SplitFft;
use super::transform::{apply_mask, band_magnitudes, mean_power};

/// An invalid operation gives a negative NaN on x86, and a positive one on ARM.
const NANS: [f32; 2] = [f32::NAN, -f32::NAN];

/// Checks that `kernel`, given either NaN, agrees on every instruction set with the portable one. Returns its result.
#[track_caller]
pub(crate) fn alike_everywhere(kernel: impl Fn(f32) -> Vec<f32>) -> Vec<f32> {
    let mut results = Vec::new();
    on_each_instruction_set(|| results.extend(NANS.map(&kernel)));
    for result in &results {
        for (at, (found, portable)) in result.iter().zip(&results[0]).enumerate() {
            let is_close = (found - portable).abs() <= 1e-3 * portable.abs().max(1e-2);
            assert!(is_close || (found.is_nan() && portable.is_nan()), "{found} is not {portable} at {at}");
        }
    }
    results.swap_remove(0)
}

pub(crate) fn nan_places(values: &[f32]) -> Vec<usize> {
    (0..values.len()).filter(|&at| values[at].is_nan()).collect()
}

/// Positive numbers, with `nan` in one place.
fn rows_with(nan: f32, count: usize, width: usize, place: (usize, usize)) -> Rows {
    Rows::from_fn(count, width, |row, at| if (row, at) == place { nan } else { 0.5 + ((row + at) % 7) as f32 })
}

#[test]
fn floors_and_ceilings_return_their_second_operand() {
    macro_rules! check {
        ($($paired:ident)?) => {
            for nan in NANS {
                on_each_instruction_set(|| {
                    let mut found = Rows::zeros(7, WIDEST);
                    dispatch!($($paired,)? |simd| {
                        let (nan, two) = (simd.splat(nan), simd.splat(2.0));
                        nan.max(two).store(&mut found[0], 0);
                        nan.min(two).store(&mut found[1], 0);
                        nan.max(-two).min(two).store(&mut found[2], 0);
                        two.where_positive(nan).store(&mut found[3], 0);
                        two.max(nan).store(&mut found[4], 0);
                        two.min(nan).store(&mut found[5], 0);
                        nan.exp().ln().store(&mut found[6], 0);
                    });
                    assert_eq!([0, 1, 2, 3].map(|row| found[row][0]), [2.0, 2.0, -2.0, 0.0]);
                    assert!(found[4][0].is_nan() && found[5][0].is_nan());
                    assert!((found[6][0] + 80.0).abs() < 1e-3);
                });
            }
        };
    }
    check!();
    check!(paired);
}

#[test]
fn slice_kernels_treat_nan_alike() {
    // In a block of vectors, in a single vector and in the tail.
    for at in [3, 70, 82] {
        let values = |nan| rows_with(nan, 1, 83, (0, at))[0][..83].to_vec();
        let reduced = alike_everywhere(|nan| vec![dot(&values(nan), &values(1.0)), peak(&values(nan))]);
        assert_eq!(nan_places(&reduced), [0, 1]);
        let sum = alike_everywhere(|nan| {
            let mut sum = values(1.0);
            add_scaled(&mut sum, &values(nan), 0.5);
            sum
        });
        assert_eq!(nan_places(&sum), [at]);
        for exponent in [0.5, 0.3, 2.0] {
            let raised = alike_everywhere(|nan| {
                let mut values = values(nan);
                raise(&mut values, exponent);
                values
            });
            assert!(raised[at] < 1e-8, "{}", raised[at]);
        }
    }
}

#[test]
fn a_nan_in_a_matrix_reaches_only_its_row_and_column() {
    for (width, is_packed) in [(48, false), (144, false), (48, true)] {
        let products = alike_everywhere(|nan| {
            let (matrix, ones) = (rows_with(nan, 19, width, (9, 21)), vec![1.0; width]);
            let (mut sum, mut dots) = (vec![0.0; width], vec![0.0; 19]);
            if is_packed {
                Packed::new(&matrix).weighted_sum(0..19, &ones, &mut sum);
                Packed::new(&matrix).dot_each(0..19, &ones, &mut dots);
            } else {
                matrix.weighted_sum(0..19, &ones, &mut sum);
                matrix.dot_each(0..19, &ones, &mut dots);
            }
            [sum, dots].concat()
        });
        assert_eq!(nan_places(&products), [21, width + 9]);
    }
}

#[test]
fn a_nan_in_a_spectrum_stays_in_its_bin_and_its_bands() {
    let per_bin = alike_everywhere(|nan| {
        let (spectra, mut masked, mut power) = (rows_with(nan, 4, 32, (1, 5)), Rows::zeros(4, 32), vec![0.0; 32]);
        apply_mask(&spectra, 0..2, &[0.5; 32], &mut masked, 0);
        mean_power(&spectra, 0, 2, &mut power);
        [&power, masked.flat()].concat()
    });
    assert_eq!(nan_places(&per_bin), [5, 2 * 32 + 5]);

    let map = BandMap::new(64, 7.8125);
    let spread = alike_everywhere(|nan| {
        let (mut bands, mut bins) = (vec![0.0; 64], vec![0.0; 1024]);
        band_magnitudes(&map, &rows_with(nan, 1, 1024, (0, 40))[0], &mut bands);
        map.spread(&bands, 0.0, &mut bins);
        bins
    });
    let places = nan_places(&spread);
    assert!(places.contains(&40) && places.iter().all(|bin| bin.abs_diff(40) < 8), "{places:?}");
}

#[test]
fn a_nan_in_a_frame_reaches_every_bin() {
    let magnitudes = alike_everywhere(|nan| {
        let mut fft = SplitFft::new(96);
        let (mut real, mut imaginary) = (vec![0.0; fft.bins()], vec![0.0; fft.bins()]);
        fft.time().copy_from_slice(&rows_with(nan, 1, 96, (0, 11))[0]);
        fft.forward(&mut real, &mut imaginary);
        real.iter().zip(&imaginary).map(|(real, imaginary)| real.hypot(*imaginary)).collect()
    });
    assert_eq!(nan_places(&magnitudes).len(), 49);
}
