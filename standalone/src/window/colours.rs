//! Whose each part of the waveform is: the turns that were found, under the marks that the user made.

use std::ops::Range;

use eframe::egui::Color32;

pub struct Stretch<'a> {
    pub frames: Range<u64>,
    pub name: &'a str,
    pub colour: Color32,
}

pub struct Colours<'a> {
    /// In the order of their starts. They may overlap.
    pub turns: Vec<Stretch<'a>>,
    pub marks: Vec<Stretch<'a>>,
}

impl Colours<'_> {
    /// Who sounds at a frame: the source that it is marked for, or else all who talk there.
    pub fn at(&self, frame: u64) -> Vec<&Stretch<'_>> {
        /// A turn has ended long before this many others have begun.
        const LOOK_BACK: usize = 32;
        let holds = |stretch: &&Stretch| stretch.frames.contains(&frame);
        let begun = &self.turns[..self.turns.partition_point(|turn| turn.frames.start <= frame)];
        match self.marks.iter().find(holds) {
            Some(mark) => vec![mark],
            None => begun[begun.len().saturating_sub(LOOK_BACK)..].iter().filter(holds).collect(),
        }
    }
}
