//! A model from named tensors. Every size and value is checked, since the audio thread trusts them.

use std::ops::RangeInclusive;
use std::sync::Arc;

use safetensors::{Dtype, SafeTensors};

use super::{About, AboutSource, damaged};
use crate::model::network::{Axis, Network, PARTS};
use crate::model::source::{Source, SourceKind, same_name};
use crate::model::spatial::Spatial;
use crate::model::stored_example::{BLOCK, StoredExample};
use crate::model::{Basis, LAGS, MAX_BASES, PresetModel};
use crate::presence::envelope::Envelope;
use crate::presence::mel;
use crate::presence::voice::{MAX_FRAMES, Voice};
use crate::signal::bands;
use crate::signal::rows::Rows;
use crate::signal::transform::WINDOW_MS;
use crate::{Error, MAX_CHANNELS, MAX_SOURCES, MIN_SOURCES, SAMPLE_RATES};

type Sizes = RangeInclusive<usize>;

/// Far above anything that learning gives, and small enough that products of several stay finite.
const LARGEST_VALUE: f32 = 1e6;
const NON_NEGATIVE: RangeInclusive<f32> = 0.0..=LARGEST_VALUE;
const SIGNED: RangeInclusive<f32> = -LARGEST_VALUE..=LARGEST_VALUE;

fn exactly(size: usize) -> Sizes {
    size..=size
}

fn require(holds: bool, cause: &str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(damaged(cause)) }
}

struct Tensors<'a>(SafeTensors<'a>);

impl<'a> Tensors<'a> {
    fn find(&self, name: &str, types: &[Dtype], rows: Sizes, columns: Sizes) -> Result<(&'a [u8], [usize; 2]), Error> {
        let tensor = self.0.tensor(name).map_err(|_| damaged(format!("{name} is missing")))?;
        match *tensor.shape() {
            [down, across] if rows.contains(&down) && columns.contains(&across) && types.contains(&tensor.dtype()) => {
                Ok((tensor.data(), [down, across]))
            }
            _ => Err(damaged(format!("{name} has the wrong type, or a size beyond the limits"))),
        }
    }

    fn floats(
        &self,
        name: &str,
        rows: Sizes,
        columns: Sizes,
        limits: RangeInclusive<f32>,
    ) -> Result<(Vec<f32>, [usize; 2]), Error> {
        let (bytes, shape) = self.find(name, &[Dtype::F32, Dtype::BF16], rows, columns)?;
        let values: Vec<f32> = if bytes.len() == 4 * shape[0] * shape[1] {
            bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
        } else {
            bytes.as_chunks().0.iter().map(|&bytes| half::bf16::from_le_bytes(bytes).to_f32()).collect()
        };
        require(values.iter().all(|value| limits.contains(value)), &format!("{name} holds an impossible value"))?;
        Ok((values, shape))
    }

    fn matrix(&self, name: &str, rows: usize, columns: usize, limits: RangeInclusive<f32>) -> Result<Rows, Error> {
        let (values, _) = self.floats(name, exactly(rows), exactly(columns), limits)?;
        Ok(Rows::from_fn(rows, columns, |row, column| values[row * columns + column]))
    }
}

pub(super) fn model(bytes: &[u8]) -> Result<PresetModel, Error> {
    let header = bytes.first_chunk().map(|&length| u64::from_le_bytes(length));
    require(header.is_some_and(|length| length <= 1 << 20), "its list of tensors is too long")?;
    let tensors = Tensors(SafeTensors::deserialize(bytes).map_err(damaged)?);
    let (about, _) = tensors.find("about", &[Dtype::U8], exactly(1), 1..=1 << 20)?;
    let about: About = serde_json::from_slice(about).map_err(damaged)?;
    let count = about.sources.len();
    if !(MIN_SOURCES..=MAX_SOURCES).contains(&count) {
        return Err(Error::SourceCount(count));
    }
    require((0.0..=1.0).contains(&about.prior_amount), "it uses an impossible amount of the prior")?;
    require((0.0..=1.0).contains(&about.cleaner_amount), "it uses an impossible amount of the voice cleaner")?;
    require(WINDOW_MS.contains(&about.window_ms), "its window has an impossible length")?;

    let band_limits = bands::count_at(*SAMPLE_RATES.start())..=bands::count_at(*SAMPLE_RATES.end());
    let (_, [bases, bands]) = tensors.find("bases.spectra", &[Dtype::F32, Dtype::BF16], 1..=MAX_BASES, band_limits)?;
    let mut parts: [Rows; PARTS.len()] = Default::default();
    for (part, (name, rows, columns)) in parts.iter_mut().zip(PARTS) {
        let limits = if rows == Axis::Refiners { SIGNED } else { NON_NEGATIVE };
        let (rows, columns) = (rows.size(bases, count, bands), columns.size(bases, count, bands));
        *part = tensors.matrix(&format!("network.{name}"), rows, columns, limits)?;
    }

    let sources = about.sources.iter().enumerate().map(|(index, about)| source(&tensors, index, about));
    let sources: Vec<Source> = sources.collect::<Result<_, _>>()?;
    let repeats = |index: usize| sources[..index].iter().any(|other| same_name(&other.name, &sources[index].name));
    require(!(0..count).any(repeats), "two sources have the same name")?;
    Ok(PresetModel {
        sources,
        bases: roles(&tensors, bases, count)?,
        bands,
        window_ms: about.window_ms,
        spectra: tensors.matrix("bases.spectra", bases, bands, NON_NEGATIVE)?,
        lags: Arc::new(tensors.matrix("bases.lags", bases * LAGS, bands, NON_NEGATIVE)?),
        network: Arc::new(Network::from_parts(parts)),
        tuned: about.tuned,
        prior_amount: about.prior_amount,
        cleaner_amount: about.cleaner_amount,
    })
}

fn roles(tensors: &Tensors, bases: usize, sources: usize) -> Result<Vec<Basis>, Error> {
    let assignments = tensors.matrix("bases.assignments", bases, sources, 0.0..=1.001)?;
    let (roles, _) = tensors.find("bases.roles", &[Dtype::U8], exactly(bases), exactly(3))?;
    let basis = |(index, &[home, pinned, free]): (usize, &[u8; 3])| {
        let shares: [f32; MAX_SOURCES] = std::array::from_fn(|source| assignments[index][source]);
        let is_whole = (shares.iter().sum::<f32>() - 1.0).abs() < 1e-3;
        require(is_whole && usize::from(home) < sources, "a basis belongs to no source")?;
        Ok(Basis { home: home.into(), shares, pinned: pinned != 0, free: free != 0 })
    };
    roles.as_chunks().0.iter().enumerate().map(basis).collect()
}

fn source(tensors: &Tensors, index: usize, about: &AboutSource) -> Result<Source, Error> {
    let spatial = |step_hz: f32| {
        let (values, _) = tensors.floats(&format!("source.{index}.spatial"), 1..=1 << 15, exactly(4), -4.0..=4.0)?;
        let is_definite = values.chunks(4).all(|h| h[0] + h[1] > 0.0 && h[0] * h[1] - h[2] * h[2] - h[3] * h[3] > 1e-5);
        require(is_definite && (1.0..=1000.0).contains(&step_hz), "a spatial model is impossible")?;
        Ok::<_, Error>(Arc::new(Spatial::new(2, step_hz, values)))
    };
    let wide_spatial = |step_hz: f32| {
        let name = format!("source.{index}.wide_spatial");
        let (values, [_, size]) = tensors.floats(&name, 1..=1 << 15, 9..=MAX_CHANNELS.pow(2), -16.0..=16.0)?;
        require(size.isqrt().pow(2) == size && (1.0..=1000.0).contains(&step_hz), "a spatial model is impossible")?;
        let spatial = Spatial::new(size.isqrt(), step_hz, values);
        require(spatial.is_definite(), "a spatial model is impossible").map(|()| Arc::new(spatial))
    };
    let example = |sample_rate: u32| {
        let name = format!("source.{index}.example");
        let (codes, [channels, frames]) = tensors.find(&name, &[Dtype::I8], 1..=2, BLOCK..=4_000_000)?;
        require(
            SAMPLE_RATES.contains(&sample_rate) && frames.is_multiple_of(BLOCK),
            "an example has an impossible shape",
        )?;
        let (scales, _) =
            tensors.floats(&format!("{name}_scales"), exactly(channels), exactly(frames / BLOCK), NON_NEGATIVE)?;
        let codes = bytemuck::cast_slice(codes).to_vec();
        Ok::<_, Error>(Arc::new(StoredExample { sample_rate, channels, codes, scales }))
    };
    require(about.kind != SourceKind::Taught || about.example_rate.is_some(), "a taught source has no example")?;
    let figures = [about.seconds_taught, about.quality_db.unwrap_or(0.0)];
    require(figures.iter().all(|figure| figure.is_finite()), "a source has an impossible figure")?;
    Ok(Source {
        seconds_taught: about.seconds_taught,
        quality_db: about.quality_db,
        spatial: about
            .spatial_step_hz
            .map(spatial)
            .or_else(|| about.wide_spatial_step_hz.map(wide_spatial))
            .transpose()?,
        voice: about.has_voice.then(|| voice(tensors, index)).transpose()?,
        has_prior: about.has_prior,
        is_reverb: about.is_reverb && about.kind == SourceKind::Empty,
        anchored: about.anchored,
        example: about.example_rate.map(example).transpose()?,
        ..Source::new(&about.name, about.kind).map_err(damaged)?
    })
}

fn voice(tensors: &Tensors, index: usize) -> Result<Arc<Voice>, Error> {
    let columns = 1 + mel::count_at(*SAMPLE_RATES.start())..=1 + mel::MELS;
    let (bytes, [_, width]) =
        tensors.find(&format!("source.{index}.voice"), &[Dtype::U8], 1..=2 * MAX_FRAMES, columns)?;
    let frame =
        |row: &[u8]| Envelope { weight: row[0], bands: std::array::from_fn(|band| *row.get(1 + band).unwrap_or(&0)) };
    Ok(Arc::new(Voice { bands: width - 1, frames: bytes.chunks(width).map(frame).collect() }))
}
