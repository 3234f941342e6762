//! The list of stages. To add one, write it in a file of its own, declare that file here, and add it to the list.

mod bleed;
mod separate;
mod voice;

use std::sync::Arc;

use super::stage::Stage;
use super::streams::Streams;
use crate::Engine;
use crate::Format;
use bleed::BleedStage;
use separate::SeparateStage;
use voice::VoiceStage;

pub(super) struct Stages {
    bleed: BleedStage,
    voice: VoiceStage,
    pub(super) separate: SeparateStage,
}

impl Stages {
    pub(super) fn new(format: Format, streams: Arc<Streams>, engine: Option<Engine>) -> Self {
        Self {
            bleed: BleedStage::new(format, streams),
            voice: VoiceStage::new(format),
            separate: SeparateStage::new(engine),
        }
    }

    /// In the order that the sound goes through them.
    pub(super) fn list(&mut self) -> impl Iterator<Item = &mut dyn Stage> {
        [&mut self.bleed as &mut dyn Stage, &mut self.voice, &mut self.separate].into_iter()
    }
}
