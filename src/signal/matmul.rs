//! Matrix products on `ndarray` views, by `faer`'s kernels. They may allocate, so they are not for
//! the audio thread. They run on the calling thread, so results do not depend on the core count.

use faer::{Accum, MatMut, MatRef, Par};
use ndarray::{Array2, ArrayView2, ArrayViewMut2};

/// `product = left · right`.
pub(crate) fn multiply(product: ArrayViewMut2<f32>, left: ArrayView2<f32>, right: ArrayView2<f32>) {
    run(product, Accum::Replace, left, right);
}

pub(crate) fn product(left: ArrayView2<f32>, right: ArrayView2<f32>) -> Array2<f32> {
    assert_eq!(left.ncols(), right.nrows(), "the factors disagree on the number of bases");
    let mut result = Array2::zeros((left.nrows(), right.ncols()));
    multiply(result.view_mut(), left, right);
    result
}

/// `sum += left · right`.
pub(crate) fn multiply_add(sum: ArrayViewMut2<f32>, left: ArrayView2<f32>, right: ArrayView2<f32>) {
    run(sum, Accum::Add, left, right);
}

fn run(mut out: ArrayViewMut2<f32>, accum: Accum, left: ArrayView2<f32>, right: ArrayView2<f32>) {
    let ((rows, columns), [down, across]) = (out.dim(), [out.strides()[0], out.strides()[1]]);
    // SAFETY: the pointer, shape and strides are those of a view that is borrowed exclusively.
    let out = unsafe { MatMut::from_raw_parts_mut(out.as_mut_ptr(), rows, columns, down, across) };
    faer::linalg::matmul::matmul(out, accum, as_faer(left), as_faer(right), 1.0, Par::Seq);
}

fn as_faer(view: ArrayView2<'_, f32>) -> MatRef<'_, f32> {
    let ((rows, columns), strides) = (view.dim(), view.strides());
    // SAFETY: the pointer, shape and strides are those of a view that lives as long as the result.
    unsafe { MatRef::from_raw_parts(view.as_ptr(), rows, columns, strides[0], strides[1]) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_of_transposed_views_match_ndarray() {
        let left = Array2::from_shape_fn((19, 7), |(i, j)| (i * 3 + j) as f32);
        let right = Array2::from_shape_fn((19, 33), |(i, j)| (i + j % 5) as f32);
        let mut out = Array2::ones((7, 33));
        multiply(out.view_mut(), left.t(), right.view());
        multiply_add(out.view_mut(), left.t(), right.view());
        assert_eq!(out, left.t().dot(&right) * 2.0);
    }
}
