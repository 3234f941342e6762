//! A model as named tensors.

use safetensors::Dtype;
use safetensors::tensor::TensorView;

use super::{About, AboutSource};
use crate::model::PresetModel;
use crate::model::network::PARTS;
use crate::signal::rows::Rows;

#[derive(Default)]
struct Tensors(Vec<(String, Dtype, [usize; 2], Vec<u8>)>);

impl Tensors {
    fn bytes(&mut self, name: &str, dtype: Dtype, rows: usize, bytes: Vec<u8>) {
        let columns = bytes.len() * 8 / dtype.bitsize() / rows;
        self.0.push((name.to_owned(), dtype, [rows, columns], bytes));
    }

    fn floats(&mut self, name: &str, rows: usize, values: impl Iterator<Item = f32>) {
        self.bytes(name, Dtype::F32, rows, values.flat_map(f32::to_le_bytes).collect());
    }

    /// In 16 bits where that loses nothing.
    fn matrix(&mut self, name: &str, matrix: &Rows, columns: usize) {
        let values = (0..matrix.count()).flat_map(|row| &matrix[row][..columns]).copied();
        if values.clone().all(|value| value.to_bits() << 16 == 0) {
            let halves = values.flat_map(|value| half::bf16::from_f32(value).to_le_bytes());
            self.bytes(name, Dtype::BF16, matrix.count(), halves.collect());
        } else {
            self.floats(name, matrix.count(), values);
        }
    }
}

pub(super) fn tensors(model: &PresetModel) -> Vec<u8> {
    let (mut tensors, bases, sources) = (Tensors::default(), &model.bases, model.sources.len());
    tensors.bytes("about", Dtype::U8, 1, serde_json::to_vec(&about(model)).expect("it is plain data"));
    tensors.matrix("bases.spectra", &model.spectra, model.bands);
    tensors.matrix("bases.lags", &model.lags, model.bands);
    tensors.floats("bases.assignments", bases.len(), bases.iter().flat_map(|basis| basis.shares[..sources].to_vec()));
    let roles = bases.iter().flat_map(|basis| [basis.home as u8, basis.pinned.into(), basis.free.into()]);
    tensors.bytes("bases.roles", Dtype::U8, bases.len(), roles.collect());
    for (part, (name, _, columns)) in model.network.parts().into_iter().zip(PARTS) {
        tensors.matrix(&format!("network.{name}"), part, columns.size(bases.len(), sources, model.bands));
    }
    for (index, source) in model.sources.iter().enumerate() {
        if let Some(spatial) = &source.spatial {
            let name = if spatial.channels == 2 { "spatial" } else { "wide_spatial" };
            tensors.floats(&format!("source.{index}.{name}"), spatial.bins(), spatial.values.iter().copied());
        }
        if let Some(voice) = &source.voice {
            let rows = voice.frames.iter().flat_map(|frame| [&[frame.weight], &frame.bands[..voice.bands]].concat());
            tensors.bytes(&format!("source.{index}.voice"), Dtype::U8, voice.frames.len(), rows.collect());
        }
        if let Some(example) = &source.example {
            let codes = bytemuck::cast_slice(&example.codes).to_vec();
            tensors.bytes(&format!("source.{index}.example"), Dtype::I8, example.channels, codes);
            tensors.floats(&format!("source.{index}.example_scales"), example.channels, example.scales.iter().copied());
        }
    }
    let views = tensors.0.iter().map(|(name, dtype, shape, bytes)| {
        (name, TensorView::new(*dtype, shape.to_vec(), bytes).expect("the shape comes from the bytes"))
    });
    safetensors::serialize(views, None).expect("the header is small")
}

fn about(model: &PresetModel) -> About {
    let sources = model.sources.iter().map(|source| AboutSource {
        name: source.name.clone(),
        kind: source.kind,
        seconds_taught: source.seconds_taught,
        quality_db: source.quality_db,
        spatial_step_hz: source.spatial_for(2).map(|spatial| spatial.step_hz),
        wide_spatial_step_hz: source
            .spatial
            .as_ref()
            .filter(|spatial| spatial.channels > 2)
            .map(|spatial| spatial.step_hz),
        has_voice: source.is_voice(),
        has_prior: source.has_prior,
        is_reverb: source.is_reverb,
        anchored: source.anchored,
        example_rate: source.example.as_ref().map(|example| example.sample_rate),
    });
    About {
        window_ms: model.window_ms,
        tuned: model.tuned,
        prior_amount: model.prior_amount,
        cleaner_amount: model.cleaner_amount,
        sources: sources.collect(),
    }
}
