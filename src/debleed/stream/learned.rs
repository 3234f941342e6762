//! What a stream has learned, as bytes that a project can keep. `docs/reference/plugin-state.md` has the format.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use half::f16;
use half::slice::HalfFloatSliceExt;

use crate::debleed::Layout;
use crate::debleed::canceller::{Lags, Neighbours, Taps};
use crate::debleed::survey::{Crosstalk, Echo};

pub(super) const LAGS: Lags = Lags { frames: &[0, 1, 2, 3, 4, 5, 6] };

#[derive(Clone)]
pub(super) struct Learned {
    pub(super) crosstalk: Crosstalk,
    pub(super) taps: Taps,
    pub(super) echo: Option<Echo>,
}

/// The JSON that comes before the taps.
#[derive(serde::Serialize, serde::Deserialize)]
struct Header {
    sample_rate: u32,
    widths: Vec<usize>,
    crosstalk: Crosstalk,
    neighbours: Vec<Neighbours>,
    echo: Option<Echo>,
}

fn widths(layout: &Layout) -> Vec<usize> {
    layout.tracks().iter().map(|track| track.len()).collect()
}

impl Learned {
    pub(super) fn nothing(layout: &Layout) -> Self {
        Self { crosstalk: Crosstalk::initial(layout), taps: Taps::new(layout, LAGS), echo: None }
    }

    pub(super) fn to_bytes(&self, layout: &Layout) -> Vec<u8> {
        let header = Header {
            sample_rate: layout.sample_rate(),
            widths: widths(layout),
            crosstalk: self.crosstalk.clone(),
            neighbours: self.taps.neighbours().to_vec(),
            echo: self.echo,
        };
        let mut halves = vec![f16::ZERO; self.taps.values().len()];
        halves.convert_from_f32_slice(self.taps.values());
        let mut bytes = serde_json::to_vec(&header).expect("it is plain data");
        bytes.push(b'\n');
        bytes.extend(halves.into_iter().flat_map(f16::to_le_bytes));
        bytes
    }

    /// `None` if the bytes are damaged, or are for other tracks or another rate. The audio thread trusts the result.
    pub(super) fn from_bytes(bytes: &[u8], layout: &Layout) -> Option<Self> {
        let (header, taps) = bytes.split_at(bytes.iter().position(|&byte| byte == b'\n')?);
        let Header { sample_rate, widths: saved_widths, crosstalk, neighbours, echo } =
            serde_json::from_slice(header).ok()?;
        let values: Vec<f32> =
            taps[1..].as_chunks().0.iter().map(|&bytes| f16::from_le_bytes(bytes).to_f32()).collect();
        let fits = (sample_rate, saved_widths) == (layout.sample_rate(), widths(layout))
            && crosstalk.is_sound(layout.tracks().len())
            && echo.is_none_or(|echo| echo.track < layout.tracks().len() && Echo::SECONDS.contains(&echo.seconds));
        Some(Self { crosstalk, echo, taps: Taps::from_parts(layout, LAGS, neighbours, &values).filter(|_| fits)? })
    }
}

/// Holds what was last learned in real time. A stream can start from it, so that a bounce sounds like the playback.
#[derive(Clone, Default)]
pub(crate) struct Store(Arc<Contents>);

#[derive(Default)]
struct Contents {
    bytes: Mutex<Vec<u8>>,
    /// Rises when the bytes come from elsewhere than a stream, which must then start again.
    revision: AtomicU64,
}

impl Store {
    fn lock(&self) -> MutexGuard<'_, Vec<u8>> {
        self.0.bytes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Wait-free.
    pub(super) fn revision(&self) -> u64 {
        self.0.revision.load(Relaxed)
    }

    /// The bytes, which are empty if nothing has been learned, and their revision.
    pub(crate) fn read(&self) -> (Vec<u8>, u64) {
        let bytes = self.lock();
        (bytes.clone(), self.revision())
    }

    pub(crate) fn replace(&self, bytes: Vec<u8>) {
        let mut own = self.lock();
        *own = bytes;
        self.0.revision.fetch_add(1, Relaxed);
    }

    /// Takes what a stream has learned since that revision, unless there has been another since.
    pub(super) fn update(&self, revision: u64, bytes: Vec<u8>) {
        let mut own = self.lock();
        if revision == self.revision() {
            *own = bytes;
        }
    }
}
