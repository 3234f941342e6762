//! Tuning: gradient descent on the error that the network makes on remixes of the examples.

use rayon::prelude::*;

use super::gradient::{Backward, Truth};
use super::material::Material;
use super::pass::Pass;
use super::quick::BandAnalyser;
use super::remix::Remixer;
use super::schedule::Schedule;
use crate::job::Job;
use crate::model::network::{Axis, CUES, Network, PARTS, REFINER_ROWS, UNITS};
use crate::separator::memory::{Memory, RECENT_SECONDS};
use crate::separator::unrolled::Unrolled;
use crate::signal::kernels::dot;
use crate::signal::rows::Rows;
use crate::signal::simd::{LaneSource, dispatch, without_denormals};
use crate::{Error, MAX_SOURCES};

/// The mean number of steps that a stream plays before it starts afresh.
const MEAN_RUN: f32 = 24.0;

const MEASURING_STEPS: usize = 16;

/// The source that has free bases, and those bases.
pub(super) type Followed = (usize, Vec<usize>);

/// A group of streams, with all that one thread needs to find their gradient.
struct Group {
    unrolled: Unrolled,
    remixer: Remixer,
    pass: Pass,
    backward: Backward,
    truth: Truth,
    memory: Memory,
    /// The spectra of the free bases for this group's background.
    free_spectra: Rows,
    fresh: bool,
}

impl Group {
    fn new(unrolled: &Unrolled, analyser: &BandAnalyser, materials: &[Material], streams: usize, seed: u64) -> Self {
        let [bases, sources, bands] = unrolled.shape();
        let (pass, memory) = (Pass::new(unrolled, streams), Memory::new(streams, bases, sources, bands));
        Self {
            unrolled: unrolled.clone(),
            remixer: Remixer::new(analyser.clone(), materials, streams, seed),
            backward: Backward::new(unrolled, &pass),
            truth: Truth { overlap: pass.masks.values.clone(), energy: [0.0; MAX_SOURCES] },
            memory,
            free_spectra: Rows::default(),
            fresh: true,
            pass,
        }
    }

    /// Plays one step through `network`. With `learn` it leaves the gradient, by the logarithm of
    /// each value that must stay positive.
    fn step(&mut self, network: &Network, materials: &[Material], followed: Option<&Followed>, learn: bool) {
        let (streams, restart_chance) = (self.pass.bands.batch(), 1.0 / MEAN_RUN);
        match followed {
            Some(&(source, _)) if self.fresh || self.remixer.chance(restart_chance) => {
                self.free_spectra = self.remixer.change_background(materials, source, !learn);
            }
            Some(_) => {}
            None => {
                for stream in 0..streams {
                    if self.fresh || self.remixer.chance(restart_chance) {
                        self.remixer.restart(materials, stream, !learn);
                    }
                }
            }
        }
        self.fresh = false;
        for (own, shared) in self.unrolled.network.parts_mut().into_iter().zip(network.parts()) {
            own.flat_mut().copy_from_slice(shared.flat());
        }
        for (row, &basis) in followed.iter().flat_map(|followed| followed.1.iter().enumerate()) {
            self.unrolled.network.shape_free_basis(basis, &self.free_spectra[row]);
        }
        self.unrolled.refresh();
        self.remixer.restarted.drain(..).for_each(|stream| self.memory.forget(stream));

        self.remixer.step(materials, &mut self.pass.bands.magnitudes, &mut self.truth);
        let past = self.memory.past();
        self.pass.run(&self.unrolled, past);
        if learn {
            self.backward.run(&self.unrolled, &mut self.pass, past, &self.truth);
            let parts = self.backward.gradient.parts_mut().into_iter().zip(self.unrolled.network.parts());
            for ((gradient, values), _) in parts.zip(PARTS).filter(|(_, (_, rows, _))| *rows != Axis::Refiners) {
                let (gradient, values) = (gradient.flat_mut(), values.flat());
                dispatch!(|simd| for at in simd.steps(values.len()) {
                    (simd.load(gradient, at) * simd.load(values, at)).store(gradient, at);
                });
            }
        }
        self.memory.remember(&self.pass.bands, &self.pass.weights.values, &self.pass.masks.values, RECENT_SECONDS);
    }
}

pub(super) struct Tuner {
    pub(super) network: Network,
    groups: Vec<Group>,
    followed: Option<Followed>,
    /// Adam's running means of the gradient and of its square.
    moments: [Network; 2],
    rate: f32,
    steps_done: i32,
    /// Whether the groups run on the current `rayon` pool.
    is_parallel: bool,
}

impl Tuner {
    pub(super) fn new(
        unrolled: &Unrolled,
        analyser: &BandAnalyser,
        materials: &[Material],
        followed: Option<Followed>,
        schedule: Schedule,
        random: &mut fastrand::Rng,
    ) -> Self {
        let mut network = unrolled.network.clone();
        for row in (0..network.refiners.count()).filter(|row| row % REFINER_ROWS < CUES) {
            network.refiners[row][..UNITS].fill_with(|| random.f32() - 0.5);
        }
        // The number of groups is fixed, so that the result does not depend on the cores. The
        // streams of a group share a followed source, which needs more groups for the same variety.
        let groups = if followed.is_some() { 8 } else { 2 };
        let streams = schedule.streams / groups;
        Self {
            groups: (0..groups).map(|_| Group::new(unrolled, analyser, materials, streams, random.u64(..))).collect(),
            moments: [network.zeroed(), network.zeroed()],
            network,
            followed,
            rate: schedule.rate,
            steps_done: 0,
            is_parallel: true,
        }
    }

    /// Goes on from a network that is tuned already, on the calling thread alone.
    pub(super) fn resume(
        unrolled: &Unrolled,
        analyser: &BandAnalyser,
        materials: &[Material],
        schedule: Schedule,
        seed: u64,
    ) -> Self {
        let tuner = Self::new(unrolled, analyser, materials, None, schedule, &mut fastrand::Rng::with_seed(seed));
        Self { network: unrolled.network.clone(), is_parallel: false, ..tuner }
    }

    fn play(&mut self, materials: &[Material], learn: bool) {
        let (network, followed) = (&self.network, self.followed.as_ref());
        let step = |group: &mut Group| without_denormals(|| group.step(network, materials, followed, learn));
        if self.is_parallel { self.groups.par_iter_mut().for_each(step) } else { self.groups.iter_mut().for_each(step) }
    }

    /// Must precede a change of materials.
    pub(super) fn restart(&mut self) {
        self.groups.iter_mut().for_each(|group| group.fresh = true);
    }

    /// One step of Adam, `done` of the way along a cosine decay.
    pub(super) fn step(&mut self, materials: &[Material], done: f32) {
        const DECAYS: [f32; 2] = [0.9, 0.99];
        self.play(materials, true);
        let [first, others @ ..] = &mut self.groups[..] else {
            return;
        };
        let mut gradients = first.backward.gradient.parts_mut();
        for other in others {
            gradients.iter_mut().zip(other.backward.gradient.parts()).for_each(|(sum, part)| sum.add(part));
        }
        if !gradients.iter().all(|part| dot(part.flat(), part.flat()).is_finite()) {
            return self.restart();
        }
        self.steps_done += 1;
        let [mean_scale, square_scale] = DECAYS.map(|decay| (1.0 - decay.powi(self.steps_done)).recip());
        let schedule = self.rate * (0.5 + 0.5 * (std::f32::consts::PI * done).cos());
        let [means, squares] = &mut self.moments;
        let moments = means.parts_mut().into_iter().zip(squares.parts_mut());
        let parts = self.network.parts_mut().into_iter().zip(gradients).zip(moments).zip(PARTS);
        without_denormals(|| {
            for (((values, gradient), (means, squares)), (name, rows, _)) in parts {
                let (rate, largest) = match name {
                    "exponents" => (0.2, 3.0),
                    "refiners" => (0.5, 1e3),
                    _ => (1.0, 1e3),
                };
                let (values, gradient, means, squares) =
                    (values.flat_mut(), gradient.flat(), means.flat_mut(), squares.flat_mut());

                dispatch!(|simd| for at in simd.steps(values.len()) {
                    let (gradient, value) = (simd.load(gradient, at), simd.load(values, at));
                    let mean = (simd.load(means, at) - gradient).fma(simd.splat(DECAYS[0]), gradient);
                    let square =
                        (simd.load(squares, at) - gradient * gradient).fma(simd.splat(DECAYS[1]), gradient * gradient);
                    mean.store(means, at);
                    square.store(squares, at);
                    let change = mean * simd.splat(-rate * schedule * mean_scale)
                        / ((square * simd.splat(square_scale)).sqrt() + simd.splat(1e-8));
                    let moved = if rows == Axis::Refiners { value + change } else { value * change.exp() };
                    moved.min(simd.splat(largest)).store(values, at);
                });
            }
        });
    }

    /// Each source's gain in signal-to-error ratio over the untouched mixture, in dB, at equal levels.
    pub(super) fn measure(&mut self, materials: &[Material], job: &Job) -> Result<Vec<f32>, Error> {
        let mut errors = vec![[1e-30; 2]; materials.len()];
        self.restart();
        for _ in 0..MEASURING_STEPS {
            job.check()?;
            self.play(materials, false);
            for Group { pass, truth, .. } in &mut self.groups {
                errors.iter_mut().enumerate().for_each(|(source, error)| error[1] += truth.error(pass, source));
                pass.masks.values.flat_mut().fill(1.0);
                errors.iter_mut().enumerate().for_each(|(source, error)| error[0] += truth.error(pass, source));
            }
        }
        self.restart();
        Ok(errors.iter().map(|[before, after]| (10.0 * (before / after).log10()) as f32).collect())
    }
}
