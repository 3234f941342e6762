//! Makes a preset from sources that were found blindly.

use super::{Model, Options, apply, model, source_name};
use crate::job::Job;
use crate::model::PresetModel;
use crate::offline::{Survey, is_talk};
use crate::{Audio, Error, Example, Learned, Lesson, Progress};

/// Finds the sources in `mixture` and learns a preset that separates them live. With the default options,
/// [talk](is_talk) is parted by its turns if it has any.
pub fn learn(mixture: &Audio, options: &Options, progress: Progress) -> Result<Learned, Error> {
    const FITTING: f32 = 0.3;
    if options.may_go_by_turns() && is_talk(&model::excerpts(mixture, &Job::new(progress))?) {
        match Survey::find_talkers(&mut &*mixture, options.sources, options.seed, progress) {
            Err(Error::NoTurns { .. }) => {}
            found => return found.map(|Survey { preset, warnings, .. }| Learned { preset, warnings }),
        }
    }
    let model = Model::fit(mixture, options, &mut |done| progress(done * FITTING))?;
    let mut learned = model.learn(mixture, &mut |done| progress(FITTING + done * (1.0 - FITTING)))?;
    learned.warnings.splice(0..0, model.warnings().iter().cloned());
    Ok(learned)
}

impl Model {
    /// Separates `mixture`, or excerpts of it if it is long, and teaches each source from its stem.
    /// The warnings are those of the lesson alone.
    pub fn learn(&self, mixture: &Audio, progress: Progress) -> Result<Learned, Error> {
        const SEPARATING: f32 = 0.15;
        let excerpts = model::excerpts(mixture, &Job::new(progress))?;
        if excerpts.frames() == 0 {
            return Err(Error::SilentRecording);
        }
        let mut lesson = Lesson::new();
        lesson.set_seed(self.seed);
        #[cfg(test)]
        lesson.steps.replace(40);
        for (source, stem) in apply(self, &excerpts, &mut |done| progress(done * SEPARATING))?.iter().enumerate() {
            let mut example = Example::new();
            example.push(stem.sample_rate, &stem.channels)?;
            lesson.teach(&source_name(source), example)?;
            Job::new(progress).report(SEPARATING)?;
        }
        let learned = lesson.tuned(&mut |done| progress(SEPARATING + done * (1.0 - SEPARATING)))?;
        // Any split of a mixture can be learned, so remixing these stems says nothing of whether it was the right one.
        let mut model = PresetModel::clone(&learned.preset.0);
        model.sources.iter_mut().for_each(|source| source.quality_db = None);
        Ok(Learned { preset: model.into(), ..learned })
    }
}
