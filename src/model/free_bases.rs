//! The free bases of the rest or of a steady noise, which are fitted to the quiet moments of the input.

use crate::factorise::sparse::{SparseNmf, scale_to_unit_length};
use crate::signal::rows::Rows;

/// How many of the source's bases follow the input.
pub(crate) const FREE_BASES: usize = 4;

/// Taught sources come and go, so the quietest frames hold the most of what was not taught.
const QUIET_SHARE: f32 = 0.4;

/// Where free bases start: falling gently with frequency, and each a little different.
pub(crate) fn first_free_bases(bands: usize) -> Rows {
    let mut bases = Rows::from_fn(FREE_BASES, bands, |basis, band| (band as f32 + 8.0).powf(-0.15 * basis as f32));
    (0..FREE_BASES).for_each(|basis| scale_to_unit_length(&mut bases[basis]));
    bases
}

/// Refits `bases` to the quietest of `frames`, each a row of band magnitudes as wide as theirs.
pub(crate) fn fit_free_bases(mut bases: Rows, bands: usize, frames: &[&[f32]], iterations: usize) -> Rows {
    let mut frames: Vec<(f32, &[f32])> =
        frames.iter().map(|frame| (frame.iter().map(|value| value * value).sum(), *frame)).collect();
    frames.retain(|&(power, _)| power > 0.0);
    if frames.is_empty() {
        return bases;
    }
    frames.sort_by(|a, b| a.0.total_cmp(&b.0));
    let count = (frames.len() as f32 * QUIET_SHARE).ceil() as usize;
    let scale = frames[count - 1].0.sqrt().recip();
    let quiet = Rows::from_fn(count, bands, |frame, band| frames[frame].1[band] * scale);
    // Updates multiplicative_update, so a band that has died out needs a little to come back from.
    for basis in 0..bases.count() {
        bases[basis][..bands].iter_mut().for_each(|value| *value += 1e-4);
    }
    let mut nmf = SparseNmf::new(&quiet, bases, 0.0);
    for _ in 0..iterations {
        nmf.update_weights();
        nmf.update_bases();
    }
    nmf.bases
}
