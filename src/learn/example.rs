//! Audio of one sound alone, gathered in bounded memory.

use crate::audio::sanitised;
use crate::signal::kernels::peak;
use crate::signal::resample::resample;
use crate::{Audio, Error, Format, Source};

const PIECE_SECONDS: usize = 2;
const MAX_PIECES: usize = 60;

/// Sound above 20 kHz is not modelled, so faster audio is brought down to this rate.
const HIGHEST_RATE: u32 = 48_000;

/// A peak below this (−120 dBFS) is silence.
const SILENCE: f32 = 1e-6;

#[derive(Clone)]
struct Piece {
    audio: Audio,
    /// Which recording it is from.
    recording: usize,
    /// The pieces with the highest priority are kept.
    priority: f32,
}

/// Audio of one sound alone, to teach it with.
///
/// Any amount can be pushed. Past two minutes (less with over four channels) it keeps a random choice of passages that favours the
/// loud ones, so an hour of a talker's own track teaches the talker and not the pauses.
#[derive(Clone, Default)]
pub struct Example {
    kept: Vec<Piece>,
    /// A lower limit on them than the usual one.
    most_pieces: Option<usize>,
    open: Option<Audio>,
    recording: usize,
    pieces_seen: u64,
    seconds: f64,
    samples: u64,
    clipped: u64,
    peak: f32,
}

impl std::fmt::Debug for Example {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Example({:.1} s)", self.seconds)
    }
}

impl Example {
    /// An example with no audio yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// What a source keeps of its example, to which more can be added.
    pub fn kept_by(source: &Source) -> Self {
        Self::new().with_kept(source, |audio| &audio.channels)
    }

    /// An example with no audio yet, which keeps at most so many seconds.
    pub(super) fn of_at_most(seconds: usize) -> Self {
        Self { most_pieces: Some(seconds / PIECE_SECONDS), ..Self::default() }
    }

    /// Adds the chosen channels of what a source keeps of its example.
    pub(super) fn with_kept(mut self, source: &Source, choose: impl FnOnce(&Audio) -> &[Vec<f32>]) -> Self {
        if let Some(audio) = source.example.as_ref().map(|stored| stored.decode()) {
            let _ = self.push(audio.sample_rate, choose(&audio));
            self.begin_recording();
        }
        self
    }

    /// Appends a block, one slice for each channel. A change of rate or channels begins a new
    /// recording.
    pub fn push(&mut self, sample_rate: u32, channels: &[impl AsRef<[f32]>]) -> Result<(), Error> {
        let format = Format { sample_rate, channels: channels.len() };
        format.check()?;
        if self.open.as_ref().is_some_and(|open| open.format() != format) {
            self.begin_recording();
        }
        let frames = channels.iter().map(|channel| channel.as_ref().len()).min().unwrap_or(0);
        let (piece_frames, mut done) = (PIECE_SECONDS * sample_rate as usize, 0);
        while done < frames {
            let open =
                self.open.get_or_insert_with(|| Audio { sample_rate, channels: vec![Vec::new(); format.channels] });
            let start = open.frames();
            let count = (frames - done).min(piece_frames - start);
            for (kept, channel) in open.channels.iter_mut().zip(channels) {
                let samples = &channel.as_ref()[done..done + count];
                kept.extend(samples.iter().map(|&sample| sanitised(sample)));
                let is_flat_top = |run: &&[f32]| run[0].abs() >= 0.98 && run[0] == run[1] && run[1] == run[2];
                self.peak = self.peak.max(peak(&kept[start..]));
                self.clipped += samples.windows(3).filter(is_flat_top).count() as u64;
            }
            done += count;
            if start + count == piece_frames {
                self.close_piece();
                self.open = Some(Audio { sample_rate, channels: vec![Vec::new(); format.channels] });
            }
        }
        self.seconds += frames as f64 / f64::from(sample_rate);
        self.samples += (frames * channels.len()) as u64;
        Ok(())
    }

    /// Marks what is pushed next as another recording. Recordings are brought to equal level.
    pub fn begin_recording(&mut self) {
        self.close_piece();
        self.recording += 1;
    }

    /// The length of all that was pushed.
    pub fn seconds(&self) -> f32 {
        self.seconds as f32
    }

    /// Whether it holds no sound. A constant offset is not a sound.
    pub fn is_silent(&self) -> bool {
        self.kept.is_empty() && !self.open.as_ref().is_some_and(has_sound)
    }

    pub(super) fn is_clipped(&self) -> bool {
        self.clipped * 2000 > self.samples
    }

    pub(super) fn peak_db(&self) -> f32 {
        20.0 * self.peak.log10()
    }

    fn close_piece(&mut self) {
        let Some(audio) = self.open.take().filter(has_sound) else {
            return;
        };
        self.pieces_seen += 1;
        // Weighted reservoir sampling. The draw depends on the count alone, so it repeats.
        let priority = fastrand::Rng::with_seed(self.pieces_seen).f32().max(1e-9).ln() / mean_power([&audio]).sqrt();
        let most = self.most_pieces.unwrap_or(MAX_PIECES) * 4 / audio.channels.len().max(4);
        self.kept.push(Piece { audio, recording: self.recording, priority });
        if self.kept.len() > most {
            // The recording with the most pieces gives one up, so a quiet file is not crowded out.
            let count = |piece: &Piece| self.kept.iter().filter(|other| other.recording == piece.recording).count();
            let order = |a: &Piece, b: &Piece| count(b).cmp(&count(a)).then(a.priority.total_cmp(&b.priority));
            let weakest = (0..self.kept.len()).min_by(|&a, &b| order(&self.kept[a], &self.kept[b]));
            self.kept.remove(weakest.unwrap_or(0));
        }
    }

    /// All that was kept, at one rate and at unit power. `None` if it is silent.
    pub(crate) fn into_audio(mut self) -> Option<Audio> {
        self.close_piece();
        let widest = self.kept.iter().map(|piece| piece.audio.channels.len()).max()?;
        if self.kept.iter().any(|piece| piece.audio.channels.len() != widest) {
            // They were not made with one set of microphones.
            self.kept = self.kept.into_iter().map(|piece| Piece { audio: piece.audio.narrowed(), ..piece }).collect();
        }
        let sample_rate = self.kept.iter().map(|piece| piece.audio.sample_rate).min()?.min(HIGHEST_RATE);
        let mut channels = vec![Vec::new(); self.kept.iter().map(|piece| piece.audio.channels.len()).max()?];
        for pieces in self.kept.chunk_by(|a, b| a.recording == b.recording) {
            let gain = mean_power(pieces.iter().map(|piece| &piece.audio)).sqrt().recip();
            for (index, channel) in channels.iter_mut().enumerate() {
                let start = channel.len();
                for piece in pieces {
                    channel.extend(
                        piece.audio.channels[index % piece.audio.channels.len()].iter().map(|sample| sample * gain),
                    );
                }
                let offset = mean(&channel[start..]);
                channel[start..].iter_mut().for_each(|sample| *sample -= offset);
                if pieces[0].audio.sample_rate != sample_rate {
                    let joined = channel.split_off(start);
                    channel.extend(resample(&joined, pieces[0].audio.sample_rate, sample_rate));
                }
            }
        }
        Some(Audio { sample_rate, channels }).filter(|audio| audio.frames() > 0)
    }
}

fn has_sound(audio: &Audio) -> bool {
    audio.channels.iter().any(|channel| channel.iter().any(|sample| (sample - channel[0]).abs() > SILENCE))
}

fn mean(samples: &[f32]) -> f32 {
    (samples.iter().map(|&sample| f64::from(sample)).sum::<f64>() / samples.len() as f64) as f32
}

/// The mean square of the samples about their channel's mean.
pub(super) fn mean_power<'a>(audio: impl IntoIterator<Item = &'a Audio>) -> f32 {
    let (mut energy, mut count) = (0.0, 0);
    for channel in audio.into_iter().flat_map(|audio| &audio.channels) {
        let offset = mean(channel);
        energy += channel.iter().map(|&sample| f64::from(sample - offset).powi(2)).sum::<f64>();
        count += channel.len();
    }
    ((energy / count as f64) as f32).max(1e-24)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_example_keeps_two_minutes_and_favours_sound_over_pauses() {
        let mut example = Example::new();
        let tone = |gain: f32| (0..16_000).map(|i| gain * (i as f32 * 0.3).sin()).collect::<Vec<_>>();
        for piece in 0..900 {
            example.push(8000, &[tone(if piece % 10 == 0 { 0.5 } else { 0.001 })]).unwrap();
        }
        assert_eq!((example.seconds(), example.kept.len()), (1800.0, MAX_PIECES));
        assert!(example.kept.iter().filter(|piece| mean_power([&piece.audio]) > 0.01).count() > 50);
    }

    #[test]
    fn recordings_of_other_rates_channels_and_levels_are_evened_out() {
        let mut example = Example::new();
        let tone = |gain: f32, frames| (0..frames).map(|i| gain * (i as f32 * 0.1).sin()).collect::<Vec<_>>();
        example.push(16_000, &[tone(0.001, 16_000)]).unwrap();
        example.push(48_000, &[tone(0.9, 48_000), tone(0.9, 48_000)]).unwrap();
        let audio = example.into_audio().unwrap();
        assert_eq!((audio.format(), audio.frames()), (Format { sample_rate: 16_000, channels: 2 }, 32_000));
        for half in audio.channels[1].chunks(16_000) {
            assert!((half.iter().map(|x| x * x).sum::<f32>() / 16_000.0 - 1.0).abs() < 0.05);
        }
    }
}
