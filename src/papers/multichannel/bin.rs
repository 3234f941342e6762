//! Every frame of one frequency bin, with the model of it.

use crate::signal::rows::Rows;

/// `variances`, `falling` and `rising` hold a row for each component.
pub(crate) struct Bin<'a> {
    pub(crate) index: usize,
    pub(crate) frames: usize,
    pub(crate) observed: &'a Rows,
    pub(crate) spatial: &'a [f32],
    pub(crate) noise: f32,
    pub(crate) variances: &'a [f32],
    /// The part of the gradient that asks for more variance.
    pub(crate) falling: &'a mut [f32],
    /// The part that asks for less.
    pub(crate) rising: &'a mut [f32],
    /// Room for two matrices and a vector in each frame.
    pub(crate) scratch: &'a mut [Rows; 3],
}

impl Bin<'_> {
    pub(crate) fn width(&self) -> usize {
        self.observed.width()
    }

    /// The number of coordinates in a matrix.
    pub(crate) fn size(&self) -> usize {
        self.scratch[0].count()
    }

    pub(crate) fn components(&self) -> usize {
        self.spatial.len() / self.size()
    }
}

/// Evaluates the body for each register of a bin's frames, with the model solved for them.
macro_rules! for_solved_frames {
    ($bin:ident, |$simd:ident, $frames:ident, $at:ident| $body:expr) => {{
        use $crate::signal::simd::LaneSource;
        use $crate::spatial::lanes::Column;
        let (width, components) = ($bin.width(), $bin.components());
        $crate::spatial::gaussian::for_channels!($bin.observed.count() / 2, |$simd, $frames| for $at in
            $simd.steps(width)
        {
            $frames.observe(Column::new($bin.observed.flat(), width, $at));
            $frames.solve(components, Column::new($bin.variances, width, $at), $bin.spatial, $bin.noise);
            $body;
        })
    }};
}
pub(crate) use for_solved_frames;
