//! The `.unbraid` file: a signature, a version and a checksum, then named tensors.
//! `docs/reference/preset-format.md` lists them.

mod read;
mod write;

use super::Preset;
use super::source::SourceKind;
use crate::{Error, MAX_SOURCES};

const SIGNATURE: &[u8; 8] = b"UNBRAID\0";
const VERSION: u32 = 1;

/// The tensor `about`, as JSON.
#[derive(serde::Serialize, serde::Deserialize)]
struct About {
    window_ms: u32,
    tuned: bool,
    #[serde(default, skip_serializing_if = "is_zero")]
    prior_amount: f32,
    #[serde(default, skip_serializing_if = "is_zero")]
    cleaner_amount: f32,
    sources: Vec<AboutSource>,
}

#[derive(serde::Serialize, serde::Deserialize)]
struct AboutSource {
    name: String,
    kind: SourceKind,
    seconds_taught: f32,
    quality_db: Option<f32>,
    spatial_step_hz: Option<f32>,
    anchored: bool,
    example_rate: Option<u32>,
    /// For H of more than two channels. It has a key and a tensor of its own, which earlier releases pass over.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    wide_spatial_step_hz: Option<f32>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    has_voice: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    has_prior: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_reverb: bool,
}

fn is_zero(value: &f32) -> bool {
    *value == 0.0
}

impl Preset {
    /// The largest file that is read. Unbraid writes at most 3 MB a source.
    pub const MAX_BYTES: usize = 8_000_000 * MAX_SOURCES;

    /// Reads the contents of a `.unbraid` file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        if bytes.len() > Self::MAX_BYTES {
            let limit = Self::MAX_BYTES / 1_000_000;
            return Err(Error::DamagedPreset(format!("a preset is at most {limit} MB, and this is larger")));
        }
        let Some(rest) = bytes.strip_prefix(SIGNATURE) else {
            let cause = if bytes.is_empty() { "the preset is empty" } else { "this is not an Unbraid preset" };
            return Err(Error::DamagedPreset(cause.into()));
        };
        let cut = || damaged("it is cut short");
        let (version, rest) = rest.split_first_chunk().ok_or_else(cut)?;
        let found = u32::from_le_bytes(*version);
        if found > VERSION {
            return Err(Error::NewerPreset { found, supported: VERSION });
        }
        let (checksum, tensors) = rest.split_first_chunk().ok_or_else(cut)?;
        if found == 0 || u32::from_le_bytes(*checksum) != crc32fast::hash(tensors) {
            return Err(damaged("its checksum does not match, so it was cut short or changed"));
        }
        read::model(tensors).map(Self::from)
    }

    /// The contents of a `.unbraid` file. Equal presets give equal bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let tensors = write::tensors(&self.0);
        let checksum = crc32fast::hash(&tensors).to_le_bytes();
        [&SIGNATURE[..], &VERSION.to_le_bytes(), &checksum, &tensors].concat()
    }
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    let cause = cause.to_string().replace(char::is_control, " ");
    Error::DamagedPreset(format!("the preset is damaged: {cause}"))
}
