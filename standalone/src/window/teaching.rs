//! Teaching from the open file: from marked stretches, or by finding its sources.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, ensure};
use unbraid::blind::{self, Excerpts, Options};
use unbraid::offline::{Survey, Turns, find_turns, is_talk};
use unbraid::{Activity, Example, Preset, Progress};
use unbraid_editor::Controls;
use unbraid_files::{Clip, Region, read_example_with_progress};

use super::marks::Stretches;
use super::recording::Recording;
use super::task::{Task, notify};
use super::{App, sentence};
use crate::offline::survey;

/// The slot of each voice and the length of its example, which change whenever one is taught.
pub type Voices = Vec<(usize, f32)>;

fn voices_of(preset: &Preset) -> Voices {
    let voices = preset.sources().iter().enumerate().filter(|(_, source)| source.is_voice());
    voices.map(|(slot, source)| (slot, source.seconds_taught())).collect()
}

impl App {
    /// A lesson builds on the marks of the last, so it waits for that one's quick model.
    pub(super) fn can_teach(&self) -> bool {
        let is_ready = match self.controller.status().activity {
            Activity::Learning { progress, .. } => progress > 0.0,
            activity => activity == Activity::Idle,
        };
        is_ready && self.task.is_none()
    }

    /// Makes `frames` an example of the source in `slot` and of no other, or with `None` of no source.
    pub(super) fn mark(&mut self, slot: Option<usize>, frames: Range<u64>) {
        let (Some(file), preset) = (&mut self.file, self.controller.preset()) else { return };
        let (recording, mut lessons) =
            (Arc::clone(&file.recording), file.marks.lessons_for(preset.sources(), slot, &frames));
        file.transport.selection = None;
        // A source cannot be untaught, so one that loses its last example keeps its model.
        for (slot, own) in lessons.extract_if(.., |(_, own)| own.frames.is_empty() && own.earlier.is_silent()) {
            let source = &preset.sources()[slot];
            file.marks.remember(slot, source.seconds_taught(), own);
            self.editor
                .notify(format!("{} keeps what it has learned until you mark another passage for it.", source.name()));
        }
        self.start("Reading", move |progress| {
            let read = |(slot, own): (usize, Stretches)| Ok((slot, read(&recording, &own, progress)?, own));
            let examples: Vec<_> = lessons.into_iter().map(read).collect::<Result<_>>()?;
            Ok(Box::new(move |app| {
                for (slot, example, stretches) in examples {
                    let seconds = example.seconds();
                    match (app.controller.teach(slot, example), &mut app.file) {
                        (Ok(()), Some(file)) => file.marks.remember(slot, seconds, stretches),
                        (result, _) => app.error = result.err().map(|error| error.to_string()),
                    }
                }
            }))
        });
    }

    pub(super) fn find_sources(&mut self, count: usize) {
        let Some(clip) = self.file.as_ref().map(|file| file.recording.clip()) else { return };
        self.start("Finding the sources", move |progress| {
            let found = find(&clip, count, progress)?;
            Ok(Box::new(move |app| {
                if let (Some(file), Some(turns)) = (&mut app.file, &found.turns) {
                    (file.turns, file.coloured_by, file.colouring) = (turns.list(), voices_of(&found.preset), None);
                }
                app.use_model(found.preset, Controls { settings: app.controls.settings, ..Controls::default() });
                let advice = match found.turns {
                    Some(_) => "Where a colour is wrong, drag over the stretch and click the right talker",
                    None => "Solo each source, and click its name to rename it",
                };
                app.editor.notify(sentence(found.warnings.first().map_or(advice, String::as_str)) + ".");
            }))
        });
    }

    /// Colours the waveform again, in the background, whenever the voices have changed.
    pub(super) fn follow_voices(&mut self) {
        let (Some(file), preset) = (&mut self.file, self.controller.preset()) else { return };
        if std::mem::replace(&mut file.coloured_by, voices_of(&preset)) != file.coloured_by {
            let clip = file.recording.clip();
            file.turns.retain(|turn| file.coloured_by.len() > 1 && turn.source < preset.sources().len());
            file.colouring = (file.coloured_by.len() > 1).then(|| {
                Task::start("Colouring".to_owned(), move |progress| {
                    Ok(match survey(&clip, |recording| find_turns(recording, &preset, progress)) {
                        Ok(turns) => Box::new(move |app: &mut App| {
                            app.file.iter_mut().zip(turns).for_each(|(file, turns)| file.turns = turns.list());
                        }),
                        Err(error) => notify(format!("The talkers were not coloured: {error:#}")),
                    })
                })
            });
        }
        if let Some(Ok(completion)) = file.colouring.as_mut().and_then(Task::poll) {
            file.colouring = None;
            completion(self);
        }
    }
}

struct Found {
    preset: Preset,
    turns: Option<Turns>,
    warnings: Vec<String>,
}

/// Talkers are told apart by their turns, and all else by its direction.
fn find(clip: &Clip, count: usize, progress: Progress) -> Result<Found> {
    let mut reader = clip.open()?;
    let mut excerpts = Excerpts::new(reader.spec().format())?;
    while let Some(block) = reader.read()? {
        excerpts.push(block)?;
        ensure!(progress(0.0).is_continue(), unbraid::Error::Cancelled);
    }
    let excerpts = excerpts.finish();
    if excerpts.channels.len() == 1 || is_talk(&excerpts) {
        let found = survey(clip, |recording| Survey::find_talkers(recording, count, 0, progress))?;
        return Ok(Found { preset: found.preset, turns: found.turns, warnings: found.warnings });
    }
    let learned = blind::learn(&excerpts, &Options::new(count), progress)?;
    Ok(Found { preset: learned.preset, turns: None, warnings: learned.warnings })
}

fn read(recording: &Recording, stretches: &Stretches, progress: Progress) -> Result<Example> {
    let mut example = stretches.earlier.clone();
    for frames in &stretches.frames {
        let region = Region { start: recording.seconds_at(frames.start), end: Some(recording.seconds_at(frames.end)) };
        read_example_with_progress(&recording.seekable_path, Some(region), &mut example, progress)?;
    }
    ensure!(progress(1.0).is_continue(), unbraid::Error::Cancelled);
    Ok(example)
}
