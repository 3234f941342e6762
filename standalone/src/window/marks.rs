//! The stretches of the open file that the sources were taught from.
//!
//! A lesson is known by its source's slot and the exact length of its example. So the marks follow Undo, and leave when
//! another model is loaded, without being told.

use std::ops::Range;

use unbraid::{Example, Source, SourceKind};

/// What one source is taught from.
#[derive(Clone, Default)]
pub struct Stretches {
    /// What it knew before its first mark.
    pub earlier: Example,
    pub frames: Vec<Range<u64>>,
}

impl Stretches {
    /// Adds a stretch, joined with any that it touches.
    pub fn add(&mut self, mut new: Range<u64>) {
        for old in self.frames.extract_if(.., |old| old.start <= new.end && new.start <= old.end).collect::<Vec<_>>() {
            new = old.start.min(new.start)..old.end.max(new.end);
        }
        self.frames.push(new);
        self.frames.sort_by_key(|frames| frames.start);
    }

    /// Says whether any of `cut` was marked.
    pub fn remove(&mut self, cut: &Range<u64>) -> bool {
        let parts = |old: &Range<u64>| [old.start..old.end.min(cut.start), old.start.max(cut.end)..old.end];
        let left: Vec<_> = self.frames.iter().flat_map(parts).filter(|part| !part.is_empty()).collect();
        std::mem::replace(&mut self.frames, left) != self.frames
    }
}

#[derive(Default)]
pub struct Marks {
    /// The slot, the example's seconds and the stretches of each lesson, the latest last.
    lessons: Vec<(usize, f32, Stretches)>,
}

impl Marks {
    pub fn remember(&mut self, slot: usize, seconds: f32, stretches: Stretches) {
        self.lessons.push((slot, seconds, stretches));
    }

    /// The marks that were saved with these sources.
    pub fn restored(sources: &[Source], marks: &[(usize, Range<u64>)], sample_rate: u32) -> Self {
        let lesson = |(slot, source): (usize, &Source)| {
            let frames = Vec::from_iter(marks.iter().filter(|mark| mark.0 == slot).map(|mark| mark.1.clone()));
            let marked =
                frames.iter().map(|own| own.end.saturating_sub(own.start)).sum::<u64>() as f32 / sample_rate as f32;
            // What it knew before its first mark is no longer apart from the marked stretches.
            let earlier =
                if source.seconds_taught() > marked + 0.1 { Example::kept_by(source) } else { Example::new() };
            (!frames.is_empty()).then(|| (slot, source.seconds_taught(), Stretches { earlier, frames }))
        };
        Self { lessons: sources.iter().enumerate().filter_map(lesson).collect() }
    }

    pub fn of(&self, slot: usize, source: &Source) -> Option<&Stretches> {
        let is_own = |lesson: &&(usize, f32, Stretches)| (lesson.0, lesson.1) == (slot, source.seconds_taught());
        self.lessons.iter().rfind(is_own).filter(|_| source.kind() == SourceKind::Taught).map(|lesson| &lesson.2)
    }

    /// Every mark of these sources, with its slot.
    pub fn all(&self, sources: &[Source]) -> Vec<(usize, Range<u64>)> {
        let frames =
            |(slot, source)| Some(self.of(slot, source)?.frames.iter().map(move |frames| (slot, frames.clone())));
        sources.iter().enumerate().filter_map(frames).flatten().collect()
    }

    /// The lessons that give `frames` to the source in `slot` alone, or with `None` to nobody.
    pub fn lessons_for(&self, sources: &[Source], slot: Option<usize>, frames: &Range<u64>) -> Vec<(usize, Stretches)> {
        let mut lessons = Vec::new();
        for (other, source) in sources.iter().enumerate().filter(|(other, _)| Some(*other) != slot) {
            let mut stretches = self.of(other, source).cloned().unwrap_or_default();
            if stretches.remove(frames) {
                lessons.push((other, stretches));
            }
        }
        if let Some(slot) = slot {
            let unmarked = |source| Stretches { earlier: Example::kept_by(source), frames: Vec::new() };
            let known = |source| self.of(slot, source).cloned().unwrap_or_else(|| unmarked(source));
            let mut stretches = sources.get(slot).map(known).unwrap_or_default();
            stretches.add(frames.clone());
            lessons.push((slot, stretches));
        }
        lessons
    }
}

#[cfg(test)]
mod tests {
    use unbraid::{Lesson, Preset};

    use super::*;

    fn taught(seconds: [usize; 2]) -> Preset {
        let mut lesson = Lesson::new();
        for (name, seconds) in ["a", "b"].into_iter().zip(seconds) {
            let mut example = Example::new();
            example.push(8000, &[(0..8000 * seconds).map(|at| (at as f32).sin()).collect::<Vec<_>>()]).unwrap();
            lesson.teach(name, example).unwrap();
        }
        lesson.quick().unwrap().preset
    }

    #[test]
    fn a_mark_adds_to_its_source_leaves_the_others_and_follows_undo() {
        let (mut marks, before, after) = (Marks::default(), taught([1, 2]), taught([3, 2]));
        marks.remember(0, 1.0, Stretches { frames: vec![0..10, 70..80], ..Stretches::default() });
        marks.remember(1, 2.0, Stretches { frames: vec![20..60, 90..99], ..Stretches::default() });
        let lessons = marks.lessons_for(before.sources(), Some(0), &(30..40));
        let frames: Vec<_> = lessons.iter().map(|(slot, own)| (*slot, own.frames.clone())).collect();
        assert_eq!(frames, [(1, vec![20..30, 40..60, 90..99]), (0, vec![0..10, 30..40, 70..80])]);

        marks.remember(0, 3.0, lessons[1].1.clone());
        assert_eq!([&after, &before].map(|preset| marks.all(preset.sources()).len()), [5, 4]);
        let first_mark = Marks::default().lessons_for(after.sources(), Some(0), &(0..10));
        assert!((first_mark[0].1.earlier.seconds() - 3.0).abs() < 0.02);
    }
}
