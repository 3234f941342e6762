//! Clusters bases into sources after a fit that did not tie them to any.

use ndarray::{Array1, Array2, Axis, s};

use super::{Options, Start};
use crate::papers::multichannel::factors::Factors;
use crate::papers::multichannel::spectra::Spectra;
use crate::signal::matmul::multiply;

const TIMBRE_BANDS: usize = 20;

/// The source of each basis, by where its sound comes from. If the bases were dealt to the sources
/// at the start, the clustering starts from there.
pub(super) fn by_position(
    factors: &Factors,
    spectra: &Spectra,
    options: &Options,
    random: &mut fastrand::Rng,
) -> Vec<usize> {
    let ((bins, count, size), sources) = (factors.spatial.dim(), options.sources);
    // A basis's covariance means something only in the bins where that basis is heard.
    let scales = Array1::from(spectra.emphasis(0.25)) / factors.bases.sum_axis(Axis(1));
    let heard = (&factors.bases * &scales.insert_axis(Axis(1))).sqrt();
    let mut positions = Array2::zeros((count, bins * size));
    for (bin, spatial) in factors.spatial.outer_iter().enumerate() {
        let unit = &spatial / &spatial.pow2().sum_axis(Axis(1)).sqrt().insert_axis(Axis(1));
        let centred = &unit - &(unit.sum_axis(Axis(0)) / count as f32);
        positions
            .slice_mut(s![.., bin * size..(bin + 1) * size])
            .assign(&(centred * heard.row(bin).insert_axis(Axis(1))));
    }
    let starts = match options.start {
        Start::Clustered => vec![(0..count).map(|basis| ((basis + 1) * sources - 1) / count).collect()],
        Start::Random => random_starts(count, sources, random),
    };
    partition(&likeness(positions), &Array1::ones(count), sources, starts)
}

fn random_starts(count: usize, groups: usize, random: &mut fastrand::Rng) -> Vec<Vec<usize>> {
    let shuffled = |_| {
        let mut owners: Vec<usize> = (0..count).map(|item| item % groups).collect();
        random.shuffle(&mut owners);
        owners
    };
    (0..24).map(shuffled).collect()
}

/// The source of each basis, by its spectral envelope and by when it sounds.
pub(super) fn by_timbre_and_timing(
    factors: &Factors,
    spectra: &Spectra,
    sources: usize,
    random: &mut fastrand::Rng,
) -> Vec<usize> {
    let mel = |bin: usize| (bin as f32 * spectra.bin_hz / 700.0).ln_1p();
    let (bins, count) = factors.bases.dim();
    let mut envelopes = Array2::<f32>::zeros((count, TIMBRE_BANDS));
    for (bin, bases) in factors.bases.rows().into_iter().enumerate() {
        let band = (mel(bin) / mel(bins) * TIMBRE_BANDS as f32) as usize;
        envelopes.column_mut(band.min(TIMBRE_BANDS - 1)).scaled_add(1.0, &bases);
    }
    let masses = envelopes.sum_axis(Axis(1));
    // Each basis's share of each band, which is blind to the recording's overall colour.
    envelopes /= &(envelopes.sum_axis(Axis(0)) + f32::MIN_POSITIVE);
    let centred = |rows: Array2<f32>| &rows - &(rows.sum_axis(Axis(1)) / rows.ncols() as f32).insert_axis(Axis(1));
    let timbre = likeness(centred(envelopes.sqrt()));
    let timing = likeness(centred(factors.weights.view().slice(s![.., ..spectra.frames]).powf(0.25)));
    partition(&(timbre + timing), &masses.powf(0.25), sources, random_starts(count, sources, random))
}

/// The cosine between each pair of rows.
fn likeness(mut rows: Array2<f32>) -> Array2<f32> {
    rows /= &(rows.pow2().sum_axis(Axis(1)) + 1e-30).sqrt().insert_axis(Axis(1));
    let mut cosines = Array2::zeros((rows.nrows(), rows.nrows()));
    multiply(cosines.view_mut(), rows.view(), rows.t());
    cosines
}

/// Weighted kernel k-means: the best of several runs that move one item at a time. No group is empty.
fn partition(likeness: &Array2<f32>, masses: &Array1<f32>, groups: usize, starts: Vec<Vec<usize>>) -> Vec<usize> {
    let count = masses.len();
    let bonds = Array2::from_shape_fn((count, count), |(a, b)| f64::from(likeness[[a, b]] * masses[a] * masses[b]));
    let mut best = (f64::MIN, starts[0].clone());
    for mut owners in starts {
        let (mut inner, mut weight) = (vec![0.0; groups], vec![0.0; groups]);
        for (a, &group) in owners.iter().enumerate() {
            weight[group] += f64::from(masses[a]);
            inner[group] += (0..count).filter(|&b| owners[b] == group).map(|b| bonds[[a, b]]).sum::<f64>();
        }
        for item in (0..count).cycle().take(8 * count) {
            let (from, mass) = (owners[item], f64::from(masses[item]));
            if owners.iter().filter(|&&group| group == from).count() == 1 {
                continue;
            }
            let mut ties = vec![bonds[[item, item]]; groups];
            (0..count)
                .filter(|&other| other != item)
                .for_each(|other| ties[owners[other]] += 2.0 * bonds[[item, other]]);
            inner[from] -= ties[from];
            weight[from] -= mass;
            let gain =
                |group: usize| (inner[group] + ties[group]) / (weight[group] + mass) - inner[group] / weight[group];
            let to = (0..groups).max_by(|&a, &b| gain(a).total_cmp(&gain(b))).unwrap_or(from);
            inner[to] += ties[to];
            weight[to] += mass;
            owners[item] = to;
        }
        let score = inner.iter().zip(&weight).map(|(inner, weight)| inner / weight).sum();
        if score > best.0 {
            best = (score, owners);
        }
    }
    best.1
}
