//! The steps of one frame, in their order. Planning changes nothing: only a step can.

use super::analysis::Analysis;
use super::cleaning::Cleaning;
use super::filter::Filter;
use super::pipeline::{Input, Pipeline};
use super::prior::Prior;
use super::prior::cues::Cues;
use super::variances::Variances;
use super::weights::Weights;
use crate::hops::steps::Steps;
use crate::signal::transform::WindowSize;
use crate::{Method, Synthesis};

pub(super) type Step = fn(&mut Pipeline, Input, usize);

/// A way to share a frame among the sources. Each part appends its steps.
struct Estimator {
    /// Leaves each source's mask.
    masks: fn(Input, &mut Steps<Step>),
    /// Stands in for `masks` in a frame with no sound.
    silence: fn(Input, &mut Steps<Step>),
    /// Leaves the variances for the Wiener filter.
    variances: fn(Input, &mut Steps<Step>),
}

const AUTO: Estimator = Estimator {
    masks: tuned_masks,
    silence: |_, steps| steps.push(|pipeline, input, _| pipeline.find_presence(input)),
    variances: refitted_variances,
};

/// The papers' methods run as published, without the prior and presence.
const PAPERS: Estimator = Estimator { masks: published_masks, silence: |_, _| {}, variances: published_variances };

/// The first steps, which find out whether the frame has any sound.
pub(super) fn analysis(input: Input, steps: &mut Steps<Step>) {
    steps.push(|pipeline, input, _| pipeline.begin(input, longest_window(input)));
    steps.repeat(Analysis::transform_count(input.history.len(), longest_window(input)), |pipeline, input, index| {
        pipeline.analysis.transform(input.model, input.settings.latency, input.history, index);
    });
    steps.push(|pipeline, input, _| pipeline.analysis.measure_bands(input.model));
}

/// All the steps after those.
pub(super) fn separation(pipeline: &Pipeline, input: Input, steps: &mut Steps<Step>) {
    let estimator = if input.settings.method == Method::Auto { &AUTO } else { &PAPERS };
    if !pipeline.analysis.is_sounding {
        (estimator.silence)(input, steps);
        return synthesis(input, steps);
    }
    if input.model.needs_no_bases(input.settings) && pipeline.audition.is_none() {
        cleaner_alone(input, steps);
        return synthesis(input, steps);
    }
    (estimator.masks)(input, steps);
    filter(input, estimator, steps);
    synthesis(input, steps);
    steps.push(|pipeline, input, _| pipeline.audition(input));
}

fn longest_window(input: Input) -> WindowSize {
    if input.model.spatial.is_some() { WindowSize::Long } else { WindowSize::Short }
}

fn tuned_masks(input: Input, steps: &mut Steps<Step>) {
    steps.repeat(Weights::STEPS, |Pipeline { analysis, weights, memory, .. }, input, step| {
        weights.step(&input.model.unrolled, &analysis.bands, memory.past(), step);
    });
    steps.push(|Pipeline { analysis, weights, masks, .. }, _, _| masks.share(&analysis.bands, weights));
    steps.push(|Pipeline { analysis, weights, masks, memory, .. }, _, _| {
        masks.gather_cues(&analysis.bands, weights, memory.past(), 0);
    });
    steps.repeat(input.model.source_count(), |Pipeline { analysis, masks, memory, .. }, input, source| {
        masks.refine(&input.model.unrolled, &analysis.bands, memory.past(), 0, source);
    });
    steps.push(|Pipeline { analysis, masks, .. }, _, _| masks.normalise(&analysis.bands, 0));
    steps.push(|pipeline, input, _| pipeline.remember(input));
    steps.push(|Pipeline { weights, moved, .. }, input, _| moved.measure(input.model, &weights.values[0]));
    prior(input, steps);
    if input.model.cleaner.is_some() {
        cleaner(input, steps);
        steps.push(|Pipeline { cleaning, masks, moved, .. }, input, _| {
            input.model.cleaner.iter().for_each(|roles| cleaning.correct(roles, moved.by_band(), &mut masks.values));
        });
    }
    steps.push(|pipeline, input, _| pipeline.find_presence(input));
    steps.push(|Pipeline { masks, moved, presence, .. }, input, _| {
        presence.weigh(input.model, moved.by_band(), &mut masks.values);
    });
}

fn prior(input: Input, steps: &mut Steps<Step>) {
    steps.push(|pipeline, input, _| pipeline.prior.begin(input.model, input.settings.latency));
    let Some(prior) = &input.model.prior else { return };
    steps.repeat(Cues::STEPS, |Pipeline { analysis, prior, .. }, input, step| {
        prior.measure_cues(input.model, analysis, input.settings.latency, step);
    });
    steps.repeat(prior.targets.len() * Prior::TARGET_STEPS, |Pipeline { masks, prior, .. }, input, step| {
        prior.run_network(input.model, input.settings.latency, &masks.values, step);
    });
    steps.push(|Pipeline { analysis, masks, moved, prior, .. }, input, _| {
        prior.correct(input.model, analysis, moved.by_band(), &mut masks.values);
    });
}

fn cleaner(input: Input, steps: &mut Steps<Step>) {
    steps.repeat(Cleaning::step_count(input.settings.latency), |pipeline, input, step| {
        pipeline.cleaning.step(input.history, input.settings.latency, step);
    });
}

/// From the analysis to the images, with one mask for all channels, which keeps a stereo image.
fn cleaner_alone(input: Input, steps: &mut Steps<Step>) {
    cleaner(input, steps);
    steps.push(|Pipeline { analysis, cleaning, filter, .. }, Input { model, settings, .. }, _| {
        model.cleaner.iter().for_each(|roles| cleaning.decide(roles, model.source_count()));
        filter.mask_bands(cleaning.band_map(), &cleaning.masks, None, settings.strength, analysis, &[]);
    });
}

fn published_masks(_: Input, steps: &mut Steps<Step>) {
    steps.push(|Pipeline { analysis, weights, methods, .. }, input, _| {
        methods.run(input.model, input.settings, analysis, weights);
    });
    steps.push(|Pipeline { analysis, weights, masks, .. }, _, _| masks.run_plain(&analysis.bands, weights));
    steps.push(|pipeline, input, _| pipeline.remember(input));
}

/// The multichannel Wiener filter where the sources' positions differ, and otherwise the masks alone.
fn filter(input: Input, estimator: &Estimator, steps: &mut Steps<Step>) {
    match (input.settings.synthesis, &input.model.spatial) {
        (Synthesis::Sirmax, _) => steps.push(|pipeline, input, _| pipeline.play_models(input)),
        (Synthesis::Sarmax, None) => steps.push(|pipeline, input, _| {
            let (filter, analysis, estimate) = pipeline.filter_parts();
            filter.mask(input.model, input.settings.strength, analysis, estimate, None);
        }),
        (Synthesis::Sarmax, Some(_)) => {
            (estimator.variances)(input, steps);
            steps.repeat(
                Filter::wiener_parts(input.history.len()),
                |Pipeline { analysis, filter, .. }, input, part| {
                    filter.wiener(input.model, input.settings.strength, analysis, part);
                },
            );
        }
    }
}

fn refitted_variances(input: Input, steps: &mut Steps<Step>) {
    steps.repeat(Variances::steps(input.model, input.history.len()).count(), |pipeline, input, step| {
        let (filter, analysis, estimate) = pipeline.filter_parts();
        filter.estimate_variances(input.model, analysis, estimate, step);
    });
}

fn published_variances(_: Input, steps: &mut Steps<Step>) {
    steps.push(|pipeline, input, _| {
        let (filter, _, estimate) = pipeline.filter_parts();
        filter.take_masks_as_variances(input.model, estimate);
    });
}

fn synthesis(input: Input, steps: &mut Steps<Step>) {
    let stems = input.history.len() * input.model.source_count();
    steps.repeat(stems, |Pipeline { analysis, filter, synthesiser, .. }, input, index| {
        synthesiser.add_stem(input.model, input.settings, input.history, analysis.is_sounding.then_some(filter), index);
    });
}
