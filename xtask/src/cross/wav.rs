//! Reads WAV files of floats. Unbraid's own reader would make xtask wait for the engine to build.

use std::path::Path;

use anyhow::{Context, Result};

pub fn data_chunk(wav: &[u8]) -> Result<std::ops::Range<usize>> {
    let mut at = 12;
    loop {
        let header = wav.get(at..at + 8).context("a WAV file has no samples")?;
        let size = u32::from_le_bytes(header[4..].try_into()?) as usize;
        if header.starts_with(b"data") {
            return Ok(at + 8..at + 8 + size);
        }
        at += 8 + size.next_multiple_of(2);
    }
}

/// Interleaved.
pub fn samples(path: &Path) -> Result<Vec<f32>> {
    let wav = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(floats(&wav[data_chunk(&wav)?]))
}

pub fn floats(bytes: &[u8]) -> Vec<f32> {
    bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_are_found_behind_a_chunk_of_odd_length() {
        assert_eq!(data_chunk(b"RIFF....WAVEnote\x03\0\0\0abc\0data\x04\0\0\0\0\0\0\0").unwrap(), 32..36);
    }
}
