//! Chooses the parts of a long recording that a model is fitted to.

use crate::audio::sanitised;
use crate::{Audio, Error, Format};

/// A recording up to this long is kept whole.
const MOST_SECONDS: usize = 40;

/// With many channels at a high rate, fewer seconds are kept.
const MOST_SAMPLES: usize = 8 << 20;

/// The most excerpts. An even number, since they are thinned in pairs.
const SLOTS: usize = 32;

struct Excerpt {
    channels: Vec<Vec<f32>>,
    /// The highest claim keeps a slot.
    claim: f64,
}

/// Gathers at most 40 seconds from all over a stream of any length. Louder parts are likelier to
/// be kept, and digital silence is left out. A short stream is kept whole.
pub struct Excerpts {
    format: Format,
    /// The length of an excerpt in frames.
    length: usize,
    kept: Vec<Excerpt>,
    /// How many excerpts compete for each slot.
    rivals: usize,
    seen: usize,
    current: Vec<Vec<f32>>,
    random: fastrand::Rng,
}

impl Excerpts {
    /// Fails if the format is past the limits.
    pub fn new(format: Format) -> Result<Self, Error> {
        format.check()?;
        let frames = (MOST_SECONDS * format.sample_rate as usize).min(MOST_SAMPLES / format.channels);
        Ok(Self {
            format,
            length: frames / SLOTS,
            kept: Vec::new(),
            rivals: 1,
            seen: 0,
            current: vec![Vec::new(); format.channels],
            random: fastrand::Rng::with_seed(0),
        })
    }

    /// Takes the stream's next frames, one slice a channel.
    pub fn push(&mut self, channels: &[impl AsRef<[f32]>]) -> Result<(), Error> {
        let frames = block_length(channels, self.format)?;
        let mut done = 0;
        while done < frames {
            let count = (self.length - self.current[0].len()).min(frames - done);
            for (current, channel) in self.current.iter_mut().zip(channels) {
                current.extend(channel.as_ref()[done..done + count].iter().copied().map(sanitised));
            }
            done += count;
            if self.current[0].len() == self.length {
                self.close();
            }
        }
        Ok(())
    }

    fn close(&mut self) {
        let channels = std::mem::replace(&mut self.current, vec![Vec::new(); self.format.channels]);
        let level = crate::papers::multichannel::spectra::mean_square(&channels).sqrt();
        if level == 0.0 {
            return;
        }
        // The odds follow the amplitude, so that a quiet talker is not always beaten by a loud one.
        let excerpt = Excerpt { channels, claim: self.random.f64().ln() / level };
        let stronger = |a: Excerpt, b: Excerpt| if a.claim >= b.claim { a } else { b };
        if self.seen == SLOTS * self.rivals {
            let mut all = std::mem::take(&mut self.kept).into_iter();
            self.kept = std::iter::from_fn(|| Some(stronger(all.next()?, all.next()?))).collect();
            self.rivals *= 2;
        }
        let holder = if self.seen.is_multiple_of(self.rivals) { None } else { self.kept.pop() };
        self.kept.push(holder.into_iter().fold(excerpt, stronger));
        self.seen += 1;
    }

    /// The excerpts, one after another.
    pub fn finish(mut self) -> Audio {
        self.close();
        let mut channels = vec![Vec::new(); self.format.channels];
        // A cut would be a click in every source at once.
        let fade = if self.rivals > 1 { self.format.sample_rate as usize / 200 } else { 0 };
        for excerpt in self.kept {
            for (channel, samples) in channels.iter_mut().zip(excerpt.channels) {
                let gain = |at: usize| ((at.min(samples.len() - 1 - at) + 1) as f32 / (fade + 1) as f32).min(1.0);
                channel.extend(samples.iter().enumerate().map(|(at, sample)| sample * gain(at)));
            }
        }
        Audio { sample_rate: self.format.sample_rate, channels }
    }
}

/// The number of frames in a block, which must have the stream's channels, all of one length.
pub(super) fn block_length(channels: &[impl AsRef<[f32]>], format: Format) -> Result<usize, Error> {
    if channels.len() != format.channels {
        return Err(Error::Invalid(format!(
            "a block has {} channels, and its stream has {}",
            channels.len(),
            format.channels
        )));
    }
    let frames = channels[0].as_ref().len();
    if channels.iter().any(|channel| channel.as_ref().len() != frames) {
        return Err(Error::UnevenChannels);
    }
    Ok(frames)
}

#[cfg(test)]
mod tests {
    use super::*;

    const FORMAT: Format = Format { sample_rate: 8000, channels: 1 };

    #[test]
    fn a_short_stream_is_kept_whole() {
        let samples: Vec<f32> = (0..40 * 8000).map(|at| (at as f32).sin()).collect();
        let mut excerpts = Excerpts::new(FORMAT).unwrap();
        samples.chunks(777).for_each(|block| excerpts.push(&[block]).unwrap());
        assert_eq!(excerpts.finish().channels, [samples]);
    }

    #[test]
    fn a_long_stream_is_sampled_from_end_to_end_in_bounded_memory() {
        let mut excerpts = Excerpts::new(FORMAT).unwrap();
        for minute in 0..20 {
            let level = if minute % 2 == 0 { 1.0 + minute as f32 } else { 0.0 };
            excerpts.push(&[vec![level; 60 * 8000]]).unwrap();
            assert!(excerpts.kept.len() <= SLOTS);
        }
        let audio = excerpts.finish();
        assert!((20.0..=40.0).contains(&audio.seconds()));
        assert!(!audio.channels[0].contains(&0.0));
        assert!(audio.channels[0].contains(&1.0) && audio.channels[0].contains(&19.0));
    }
}
