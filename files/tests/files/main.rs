mod compressed;
mod encoded;
mod headers;
mod irregular;
mod matrix;
mod media_folder;
mod metadata;
mod names;
mod originals;
mod quantities;
mod regions;
mod sessions;
mod videos;
mod writing;

use std::path::Path;

use unbraid_files::{Encoding, Reader, Spec, Writer};

fn tone(frames: usize, step: f32) -> Vec<f32> {
    (0..frames).map(|frame| 0.5 * (frame as f32 * step).sin()).collect()
}

fn write(path: &Path, spec: Spec, encoding: Encoding, channels: &[Vec<f32>]) -> Option<String> {
    let mut writer = Writer::create(path, spec, encoding).unwrap();
    writer.write(channels).unwrap();
    writer.finish().unwrap().commit().unwrap()
}

/// The samples and the warnings.
fn decode(bytes: &[u8]) -> unbraid_files::Result<(Vec<Vec<f32>>, Vec<String>)> {
    let mut reader = Reader::from_bytes(Path::new("take.dat"), bytes.to_vec())?;
    Ok((reader.read_all()?.channels, reader.warnings()))
}

fn refusal(bytes: &[u8]) -> String {
    let message = decode(bytes).unwrap_err().to_string();
    assert!(message.starts_with("take.dat: "), "{message}");
    message
}
