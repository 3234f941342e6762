//! King's three ways to come by a source's bases (3.2).

use ndarray::{Array2, ArrayView2, Axis};

use super::factors::real_data;
use super::{Factors, Nmf, Options, nmf, require};
use crate::Error;

/// King leaves out frames more than 40 dB below the loudest (3.1.2).
const QUIETEST_FRAME: f32 = 0.01;

/// Where [`train`] takes its bases from.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Train {
    /// No training: random bases, to be learned from the mixture itself. The example gives only
    /// the number of bins.
    None {
        /// The number of bases.
        rank: usize,
    },
    /// Factorise-to-train: the bases of the example's own NMF.
    Factorise {
        /// The number of bases.
        rank: usize,
        /// How the example is factorised.
        rule: Nmf,
    },
    /// Copy-to-train: every frame of the example is a basis.
    Copy,
}

/// Makes bases of unit norm from the magnitudes of one source alone, leaving out frames more than
/// 40 dB below the loudest. The same example always gives the same bases.
///
/// ```
/// use ndarray::array;
/// use unbraid::factorise::{Options, Train, train};
///
/// let example = array![[3.0, 4.0], [0.0, 0.001], [2.0, 0.0]];
/// assert_eq!(train(example.view(), Train::Copy, &Options::default())?, array![[0.6, 0.8], [1.0, 0.0]]);
/// # Ok::<(), unbraid::Error>(())
/// ```
///
/// # Errors
/// As [`nmf`], and if an example that is needed is silent.
pub fn train(example: ArrayView2<f32>, way: Train, options: &Options) -> Result<Array2<f32>, Error> {
    let mut bases = match way {
        Train::None { rank } => Factors::random((0, example.ncols()), rank, 0).bases,
        Train::Copy => loud_frames(example)?,
        Train::Factorise { rank, rule } => {
            let frames = loud_frames(example)?;
            let mut factors = Factors::random(frames.dim(), rank, 0);
            nmf(frames.view(), &mut factors, rule, &Options { learn_bases: true, ..*options })?;
            factors.bases
        }
    };
    for mut basis in bases.outer_iter_mut() {
        basis /= basis.dot(&basis).sqrt().max(f32::MIN_POSITIVE);
    }
    Ok(bases)
}

fn loud_frames(example: ArrayView2<f32>) -> Result<Array2<f32>, Error> {
    let example = real_data(example)?;
    let norms = example.map_axis(Axis(1), |frame| frame.dot(&frame).sqrt());
    let loudest = norms.fold(0.0, |loudest, norm| norm.max(loudest));
    require(loudest > 0.0, || "the example is silent".into())?;
    let loud: Vec<_> = (0..norms.len()).filter(|&frame| norms[frame] >= QUIETEST_FRAME * loudest).collect();
    Ok(example.select(Axis(0), &loud))
}
