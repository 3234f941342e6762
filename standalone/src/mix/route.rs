//! Whose each voice of a track is, after the user's merges and corrections.

use std::ops::Range;

use super::scratch::{Samples, add};
use super::track::MixTrack;

/// A correction fades in and out over this long, so that it does not click.
const FADE_SECONDS: f64 = 0.01;

#[derive(Clone)]
pub(super) struct Route {
    pub talkers: usize,
    /// The talker of each voice.
    owners: Vec<usize>,
    /// Frames of the episode in which all the voices are one talker's. They do not overlap.
    corrections: Vec<(usize, Range<u64>)>,
    fade_frames: f32,
}

impl Route {
    /// For a track that starts at frame `start`, and has been split into so many `voices`.
    pub(super) fn new(track: &MixTrack, voices: usize, start: u64, sample_rate: u32) -> Self {
        let frame = |seconds: f64| start + (seconds * f64::from(sample_rate)).round() as u64;
        let corrections =
            track.corrections.iter().map(|own| (own.talker, frame(own.seconds.start)..frame(own.seconds.end)));
        Self {
            talkers: track.talkers.len(),
            // A track that has yet to be split as it asks plays as its first talker.
            owners: if track.voices.len() == voices { track.voices.clone() } else { vec![0; voices] },
            corrections: corrections.collect(),
            fade_frames: (FADE_SECONDS * f64::from(sample_rate)) as f32,
        }
    }

    /// Each talker's samples, from each voice's. The sum stays as it was.
    pub(super) fn samples(&self, voices: &[Samples], position: u64) -> Vec<Samples> {
        let (frames, silence) = (voices[0][0].len(), vec![vec![0.0; voices[0][0].len()]; voices[0].len()]);
        let mut talkers = vec![silence; self.talkers];
        voices.iter().zip(&self.owners).for_each(|(voice, &owner)| add(&mut talkers[owner], voice, 1.0));
        for (owner, span) in &self.corrections {
            for frame in span.start.max(position)..span.end.min(position + frames as u64) {
                let share = ((frame - span.start + 1).min(span.end - frame) as f32 / self.fade_frames).min(1.0);
                let at = (frame - position) as usize;
                for (other, channel) in
                    (0..self.talkers).flat_map(|other| (0..voices[0].len()).map(move |channel| (other, channel)))
                {
                    if other != *owner {
                        let moved = share * talkers[other][channel][at];
                        talkers[other][channel][at] -= moved;
                        talkers[*owner][channel][at] += moved;
                    }
                }
            }
        }
        talkers
    }

    /// The same for a measure that is taken every `step` frames, and that `join` puts together.
    pub(super) fn measures(&self, voices: &[&[f32]], step: f64, join: fn(f32, f32) -> f32) -> Vec<Vec<f32>> {
        let mut talkers = vec![vec![0.0; voices[0].len()]; self.talkers];
        for (voice, &owner) in voices.iter().zip(&self.owners) {
            talkers[owner].iter_mut().zip(*voice).for_each(|(sum, &value)| *sum = join(*sum, value));
        }
        for (owner, span) in &self.corrections {
            let [first, end] = [span.start, span.end].map(|frame| (frame as f64 / step).round() as usize);
            for at in first..end.min(voices[0].len()) {
                talkers[*owner][at] = talkers.iter_mut().map(|own| std::mem::take(&mut own[at])).fold(0.0, join);
            }
        }
        talkers
    }
}

#[cfg(test)]
mod tests {
    use unbraid_files::Clip;

    use super::*;

    #[test]
    fn merges_and_corrections_move_sound_between_talkers_and_keep_the_sum() {
        let mut track = MixTrack::new("room".into(), Clip::whole("room.wav"), None, true);
        track.set_talkers(3);
        track.correct(Some(2), 0.0..0.4);
        track.correct(Some(1), 0.2..0.3);
        track.rename(2, "room-1");
        assert_eq!((track.talkers.len(), &track.voices[..], track.corrections.len()), (2, &[0, 1, 0][..], 3));

        let route = Route::new(&track, 3, 100, 1000);
        let talkers = route.samples(&[1.0, 2.0, 4.0].map(|level| vec![vec![level; 600]]), 50);
        let at = |frame: usize| [0, 1].map(|talker| talkers[talker][0][frame - 50]);
        assert_eq!([60, 200, 350, 450, 600].map(at), [[5.0, 2.0], [7.0, 0.0], [0.0, 7.0], [7.0, 0.0], [5.0, 2.0]]);
        assert!(
            (51..650).all(|frame| (at(frame)[0] + at(frame)[1] - 7.0).abs() < 1e-5
                && (at(frame)[0] - at(frame - 1)[0]).abs() < 0.71)
        );
        let powers = route.measures(&[&[1.0; 6], &[2.0; 6], &[4.0; 6]], 100.0, |a, b| a + b);
        assert_eq!(powers[1], [2.0, 0.0, 0.0, 7.0, 0.0, 2.0]);
    }
}
