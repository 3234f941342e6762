//! The side of a chain that every thread but the audio thread uses.

use std::sync::{Arc, Mutex, PoisonError};

use super::meters::Meters;
use super::stages::Stages;
use super::streams::{MODES, Streams};
use super::{Chain, Debleed, Setup, Stem};
use crate::debleed::{Monitor, Store};
use crate::engine::Start;
use crate::{Controller, Error, Format, Pace, Preset};

/// The start of [`Handle::learned`]: a signature and the format's version.
const SIGNATURE: &[u8; 12] = b"UNBRAIDL\x01\0\0\0";

/// Makes [`Chain`]s, shows what the latest one is doing, and keeps what they have learned. Clones share all of it.
///
/// Its methods lock and allocate.
#[derive(Clone)]
pub struct Handle(Arc<Shared>);

struct Shared {
    controller: Option<Controller>,
    stores: [Store; MODES.len()],
    meters: Arc<Meters>,
    /// Those of the latest chain.
    streams: Mutex<Option<Arc<Streams>>>,
}

impl Handle {
    /// `controller` holds the model to separate with. Without one, that stage is always off.
    pub fn new(controller: Option<Controller>) -> Self {
        Self(Arc::new(Shared {
            controller,
            stores: Default::default(),
            meters: Arc::default(),
            streams: Mutex::default(),
        }))
    }

    /// Makes the audio side, which starts from what has been learned. As with [`Controller::engine`], any earlier one
    /// gets no more models.
    pub fn chain(&self, format: Format, sidechain_channels: usize, pace: Pace, setup: &Setup) -> Result<Chain, Error> {
        format.check()?;
        let engine =
            self.0.controller.as_ref().map(|own| own.engine_from(Start::Approved, format, pace, setup.settings));
        let streams = Arc::new(Streams::new(format, sidechain_channels, self.0.stores.clone()));
        let stages = Stages::new(format, streams.clone(), engine.transpose()?);
        let mut chain = Chain::new(format, pace, stages, self.0.meters.clone());
        chain.set_setup(setup);
        streams.prepare();
        chain.clear();
        *self.0.streams.lock().unwrap_or_else(PoisonError::into_inner) = Some(streams);
        Ok(chain)
    }

    /// Makes what the latest chain waits for while it [needs preparing](Chain::needs_preparing).
    pub fn prepare(&self) {
        self.streams().iter().for_each(|streams| streams.prepare());
    }

    /// The latest chain's format.
    pub fn format(&self) -> Option<Format> {
        self.streams().map(|streams| streams.format)
    }

    /// The latest chain's delay.
    pub fn latency_frames(&self) -> usize {
        self.0.meters.latency_frames()
    }

    /// How many frames its chains have played. While this stands still, so do the levels.
    pub fn played_frames(&self) -> u64 {
        self.0.meters.played_frames()
    }

    /// A stem's peak level, which falls back by itself. Full scale is 1.
    pub fn peak(&self, stem: Stem) -> f32 {
        self.0.meters.peak(stem).unwrap_or_else(|| match (stem, &self.0.controller) {
            (Stem::Source(source), Some(controller)) => controller.meters().sources.get(source).copied().unwrap_or(0.0),
            _ => 0.0,
        })
    }

    /// What is known of the microphones in that mode, or why their bleed cannot be removed. `None` until the mode has
    /// been switched on.
    pub fn microphones(&self, mode: Debleed) -> Option<Result<Monitor, Error>> {
        self.streams()?.outcome(mode)
    }

    /// What bleed removal and adaptation have learned at [`Pace::Live`], to be saved beside the model. It is empty if
    /// they have learned nothing.
    pub fn learned(&self) -> Vec<u8> {
        let adapted = self.0.controller.as_ref().and_then(Controller::approved).map(|preset| preset.to_bytes());
        let parts = Vec::from_iter(
            [adapted.unwrap_or_default()].into_iter().chain(self.0.stores.iter().map(|store| store.read().0)),
        );
        if parts.iter().all(Vec::is_empty) {
            return Vec::new();
        }
        let body: Vec<u8> =
            parts.iter().flat_map(|part| [&(part.len() as u32).to_le_bytes(), &part[..]].concat()).collect();
        [&SIGNATURE[..], &crc32fast::hash(&body).to_le_bytes(), &body].concat()
    }

    /// Goes on from what [`learned`](Self::learned) gave, once the model that was saved with it has been loaded. Empty
    /// bytes forget all that was learned. So do bytes that are damaged or from a newer format, and then it returns false.
    pub fn restore(&self, learned: &[u8]) -> bool {
        let parts = parts_of(learned);
        let [adapted, streams @ ..] = parts.unwrap_or_default();
        self.0.stores.iter().zip(streams).for_each(|(store, bytes)| store.replace(bytes.to_vec()));
        if let Some(controller) = &self.0.controller {
            controller.reset_adaptation();
            Preset::from_bytes(adapted).iter().for_each(|adapted| controller.resume_adaptation(adapted));
        }
        parts.is_some() || learned.is_empty()
    }

    fn streams(&self) -> Option<Arc<Streams>> {
        self.0.streams.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

/// The adapted model, and what each mode's stream has learned.
fn parts_of(learned: &[u8]) -> Option<[&[u8]; 1 + MODES.len()]> {
    let (checksum, mut body) = learned.strip_prefix(SIGNATURE)?.split_first_chunk()?;
    let mut parts = Some([&body[..0]; _]).filter(|_| u32::from_le_bytes(*checksum) == crc32fast::hash(body))?;
    for part in &mut parts {
        let (length, rest) = body.split_first_chunk()?;
        (*part, body) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    }
    Some(parts)
}

impl std::fmt::Debug for Handle {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Handle").field(&self.0.controller).finish()
    }
}
