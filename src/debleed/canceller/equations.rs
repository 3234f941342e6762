//! The normal equations of one channel in one tile, with a bin in each lane.

use super::taps::TAP;
use super::{MOST_NEIGHBOURS, Neighbours, Passage};
use crate::debleed::frame::{ComplexLanes, SILENCE, TILE, lines};
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, Lanes, Simd, dispatch};

/// The frames that are summed at once, which fit the nearest cache.
const BATCH: usize = 24;

/// The diagonal grows by this share of itself, and by this share of the power taken out of the neighbour.
const LOADING: f32 = 0.001;
const TRACE_SHARE: f32 = 0.003;

/// The prior's precision for a tap, over that of a tap as large as the leak. It doubles with each frame of lag.
const STIFFNESS: f32 = 1.0;
const ADJUSTMENT_STIFFNESS: f32 = 20.0;

/// Where the taps stay while the sums say nothing.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Prior {
    Zero,
    PresentTaps,
}

/// One tile of many frames, copied together so that the fit reads memory in order.
#[derive(Default)]
pub(super) struct Excerpt {
    own: Rows,
    /// These have only the frames that are fitted.
    input: Rows,
    weights: Rows,
}

impl Excerpt {
    /// Fills one for each of some neighbouring tiles from `first` on, which are fetched from a frame together.
    pub(super) fn fill(excerpts: &mut [Self], passage: Passage, first: usize) {
        let fitted = passage.frames[passage.first..].iter().step_by(passage.stride);
        gather(excerpts, |own| &mut own.own, passage.frames.iter().map(|frame| &frame.own), first);
        gather(excerpts, |own| &mut own.input, fitted.clone().map(|frame| &frame.input), first);
        gather(excerpts, |own| &mut own.weights, fitted.map(|frame| &frame.weights), first);
    }
}

fn gather<'a>(
    excerpts: &mut [Excerpt],
    part: impl Fn(&mut Excerpt) -> &mut Rows,
    frames: impl ExactSizeIterator<Item = &'a Rows> + Clone,
    first_tile: usize,
) {
    let (rows, count) = (frames.clone().next().map_or(0, Rows::count), frames.len());
    let mut parts = Vec::new();
    for own in excerpts.iter_mut().map(part) {
        own.resize(rows, count * TILE);
        parts.push(own.flat_mut().as_chunks_mut::<TILE>().0);
    }
    for row in 0..rows {
        for (time, frame) in frames.clone().enumerate() {
            for (part, tile) in parts.iter_mut().zip(&frame[row].as_chunks().0[first_tile..]) {
                part[row * count + time] = *tile;
            }
        }
    }
}

/// It is zero outside the excerpt.
#[inline(always)]
fn value<S: Simd>(simd: S, [real, imaginary]: [&[[f32; TILE]]; 2], frame: usize, lane: usize) -> ComplexLanes<S> {
    match real.get(frame) {
        Some(real) => ComplexLanes { re: simd.load(real, lane), im: simd.load(&imaginary[frame], lane) },
        None => ComplexLanes::zero(simd),
    }
}

#[derive(Clone, Default)]
pub(super) struct Equations {
    slots: usize,
    lags: usize,
    /// The lower triangle of Σ w · u uᴴ, where u is each neighbour at each lag, and last the channel itself.
    sums: Rows,
    /// For each neighbour, Σ w · the power that was taken out of its track.
    removed: Rows,
}

fn entry(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}

/// Σ a · conj(b). Its four sums are kept apart, so that none waits for another.
#[inline(always)]
fn correlation<S: Simd>(simd: S, a: &[ComplexLanes<S>], b: &[ComplexLanes<S>]) -> ComplexLanes<S> {
    let [mut reals, mut imaginaries, mut rising, mut falling] = [simd.splat(0.0); 4];
    for (a, b) in a.iter().zip(b) {
        (reals, imaginaries) = (a.re.fma(b.re, reals), a.im.fma(b.im, imaginaries));
        (rising, falling) = (a.im.fma(b.re, rising), a.re.fma(b.im, falling));
    }
    ComplexLanes { re: reals + imaginaries, im: rising - falling }
}

impl Equations {
    pub(super) fn new(slots: usize, lags: usize) -> Self {
        Self { slots, lags, sums: Rows::zeros(entry(slots * lags + 1, 0), TAP), removed: Rows::zeros(slots, TILE) }
    }

    /// Becomes like `other`, in the memory that it has. With no `retention`, the values do not matter.
    pub(super) fn start_from(&mut self, other: &Self, retention: f32) {
        (self.slots, self.lags) = (other.slots, other.lags);
        self.removed.copy_from(&other.removed);
        if retention > 0.0 {
            self.sums.copy_from(&other.sums);
        } else {
            self.sums.reshape(other.sums.count(), TAP);
        }
    }

    pub(super) fn unknowns(&self) -> usize {
        self.slots * self.lags
    }

    /// Makes it as if the neighbour in `slot` had always been silent.
    pub(super) fn forget(&mut self, slot: usize) {
        self.removed[slot].fill(0.0);
        for row in 0..=self.unknowns() {
            for column in (0..=row).filter(|column| row / self.lags == slot || column / self.lags == slot) {
                self.sums[entry(row, column)].fill(0.0);
            }
        }
    }

    pub(super) fn add(
        &mut self,
        heard: &Excerpt,
        passage: Passage,
        (track, channel): (usize, usize),
        neighbours: &Neighbours,
        lags: &[isize],
    ) {
        let size = self.unknowns() + 1;
        let (fitted, frame) = (heard.weights.width() / TILE, |time: usize| passage.first + time * passage.stride);
        dispatch!(|simd| {
            let mut terms = vec![ComplexLanes::zero(simd); size.next_multiple_of(2) * BATCH];
            for start in (0..fitted).step_by(BATCH) {
                let count = BATCH.min(fitted - start);
                let retention = simd.splat(if start == 0 { passage.retention } else { 1.0 });
                for lane in simd.steps(TILE) {
                    let mut roots = [simd.splat(0.0); BATCH];
                    for time in 0..count {
                        let at = (start + time) * TILE + lane;
                        roots[time] = (simd.load(&heard.weights[track], at) * simd.splat(passage.stride as f32)).sqrt();
                        terms[(size - 1) * BATCH + time] =
                            ComplexLanes::from_spectrum(simd, &heard.input, channel, at).scaled(roots[time]);
                    }
                    for (slot, neighbour) in neighbours.iter().enumerate() {
                        let &Some(neighbour) = neighbour else { continue };
                        let mut removed = simd.load(&self.removed[slot], lane) * retention;
                        let (own, input) = (lines(&heard.own, neighbour), lines(&heard.input, neighbour));
                        for (time, &root) in roots[..count].iter().enumerate() {
                            let own = value(simd, own, frame(start + time), lane);
                            removed += value(simd, input, start + time, lane).minus(own).scaled(root).power();
                        }
                        for (&lag, terms) in lags.iter().zip(terms[slot * self.lags * BATCH..].chunks_exact_mut(BATCH))
                        {
                            let (mut then, stride) = (frame(start).wrapping_add_signed(-lag), passage.stride);
                            for (term, &root) in terms.iter_mut().zip(&roots[..count]) {
                                *term = value(simd, own, then, lane).scaled(root);
                                then = then.wrapping_add(stride);
                            }
                        }
                        removed.store(&mut self.removed[slot], lane);
                    }
                    self.add_products(simd, &terms, count, retention, lane);
                }
            }
        });
    }

    /// Two rows by two columns at a time, so that each load serves two products.
    #[inline(always)]
    fn add_products<S: Simd>(
        &mut self,
        simd: S,
        terms: &[ComplexLanes<S>],
        count: usize,
        retention: Lanes<S>,
        lane: usize,
    ) {
        let (size, sums) = (self.unknowns() + 1, self.sums.flat_mut());
        for row in (0..size).step_by(2) {
            let (a, b) = (&terms[row * BATCH..][..count], &terms[(row + 1) * BATCH..][..count]);
            for column in (0..=row).step_by(2) {
                let (c, d) = (&terms[column * BATCH..][..count], &terms[(column + 1) * BATCH..][..count]);
                let [mut ac, mut ad, mut bc, mut bd] = [ComplexLanes::zero(simd); 4];
                for time in 0..count {
                    (ac, bc) = (ac.plus_correlation(a[time], c[time]), bc.plus_correlation(b[time], c[time]));
                    (ad, bd) = (ad.plus_correlation(a[time], d[time]), bd.plus_correlation(b[time], d[time]));
                }
                for (down, across, new) in [(0, 0, ac), (0, 1, ad), (1, 0, bc), (1, 1, bd)] {
                    if row + down < size && column + across <= row + down {
                        let at = entry(row + down, column + across) * TAP + lane;
                        let old = ComplexLanes::load(simd, sums, at, TILE);
                        ComplexLanes { re: old.re.fma(retention, new.re), im: old.im.fma(retention, new.im) }
                            .store(sums, at, TILE);
                    }
                }
            }
        }
    }

    /// Writes the taps, by Cholesky's method. `leaks` has the power gain that each neighbour's path is expected to have.
    pub(super) fn solve(&self, leaks: &[f32; MOST_NEIGHBOURS], lags: &[isize], prior: Prior, taps: &mut [f32]) {
        let unknowns = self.unknowns();
        let stiffness = if prior == Prior::Zero { STIFFNESS } else { ADJUSTMENT_STIFFNESS };
        dispatch!(paired, |simd| for lane in simd.steps(TILE) {
            // The diagonal holds reciprocals. The last row becomes the forward substitution.
            let mut factor = vec![ComplexLanes::zero(simd); entry(unknowns + 1, 0)];
            let mut pulls = vec![ComplexLanes::zero(simd); unknowns];
            for row in 0..=unknowns {
                let (above, current) = factor.split_at_mut(entry(row, 0));
                for column in 0..row {
                    let earlier = &above[entry(column, 0)..][..=column];
                    let known = correlation(simd, &current[..column], earlier);
                    let sum = ComplexLanes::load(simd, &self.sums[entry(row, column)], lane, TILE);
                    let sum = if row == unknowns { sum.minus(pulls[column]) } else { sum };
                    current[column] = sum.minus(known).scaled(earlier[column].re);
                }
                if row < unknowns {
                    let (slot, lag) = (row / self.lags, lags[row % self.lags]);
                    let sum = simd.load(&self.sums[entry(row, row)], lane);
                    // What was taken out of a neighbour leaves traces, and they may be this channel's own source.
                    let traces = simd.load(&self.removed[slot], lane) * simd.splat(TRACE_SHARE);
                    let expected = simd.splat(stiffness * 2f32.powi(lag.abs() as i32) / (leaks[slot] + SILENCE));
                    let ridge = sum.fma(simd.splat(LOADING), traces + expected);
                    if prior == Prior::PresentTaps {
                        pulls[row] = ComplexLanes::load(simd, taps, row * TAP + lane, TILE).scaled(-ridge);
                    }
                    let mut pivot = sum;
                    for value in &current[..row] {
                        pivot = pivot - value.power();
                    }
                    current[row].re = (pivot.max(simd.splat(0.0)) + ridge).sqrt().recip();
                }
            }
            let (factor, solution) = factor.split_at_mut(entry(unknowns, 0));
            for row in (0..unknowns).rev() {
                let tap = solution[row].scaled(factor[entry(row, row)].re);
                tap.store(taps, row * TAP + lane, TILE);
                let negated = ComplexLanes::zero(simd).minus(tap);
                for (value, &known) in solution[..row].iter_mut().zip(&factor[entry(row, 0)..]) {
                    *value = value.plus_product(negated, known);
                }
            }
        });
    }
}
