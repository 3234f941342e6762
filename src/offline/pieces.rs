//! Turns a recording into pieces of frames for presence.

use std::ops::ControlFlow;

use super::recording::{Recording, read_hops};
use crate::adapt::frame::HOP_SECONDS;
use crate::job::Job;
use crate::presence::conversation::PIECE_FRAMES;
use crate::presence::encoder::Encoder;
use crate::presence::levels::Levels;
use crate::presence::mel::{self, MelAnalyser};
use crate::presence::models::Observation;
use crate::separator::pipeline::{Input, Pipeline};
use crate::separator::prepared::PreparedModel;
use crate::signal::transform::WindowSize;
use crate::{Error, Settings};

/// Gives `take` each piece with its index. With a `model`, its bases take other sounds away, and its positions add cues.
pub(super) fn read_pieces(
    recording: &mut dyn Recording,
    model: Option<&PreparedModel>,
    progress: (&Job, [f32; 2]),
    take: &mut dyn FnMut(usize, Vec<Observation>) -> Result<(), Error>,
) -> Result<(), Error> {
    let (format, rate) = (recording.format(), recording.format().sample_rate);
    let hop = if model.is_some() { (HOP_SECONDS * rate as f32) as usize } else { mel::hop(rate) };
    let mut separating = model.map(|model| (model, Pipeline::new(format)));
    let (mut analyser, mut levels, mut encoder) = (MelAnalyser::new(rate), Levels::default(), Encoder::new());
    let (mut open, mut index) = (Vec::new(), 0);
    read_hops(recording, [hop, WindowSize::Long.samples(rate)], progress, &mut |frame| {
        if let Some((model, pipeline)) = &mut separating {
            pipeline.estimate_frame(Input { model, settings: &Settings::default(), hop, history: frame.history });
            open.extend_from_slice(&pipeline.presence.observations);
        } else {
            let mels = analyser.analyse(frame.history, 0);
            levels.add(&mels);
            let envelope = levels.envelope(&mels);
            open.push(Observation::new(envelope, encoder.push(&envelope), &[]));
        }
        if open.len() >= PIECE_FRAMES {
            take(index, open.drain(..PIECE_FRAMES).collect())?;
            index += 1;
        }
        Ok(ControlFlow::Continue(()))
    })?;
    if open.is_empty() { Ok(()) } else { take(index, open) }
}
