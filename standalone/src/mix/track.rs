//! One microphone or one piece of music, and who talks on it.

use std::ops::Range;

use anyhow::{Result, bail};
use unbraid_files::session::same_name;
use unbraid_files::{Clip, Error};

#[derive(Clone, PartialEq)]
pub struct Talker {
    pub name: String,
    /// A trim, after levelling.
    pub gain_db: f32,
}

/// A stretch in which the user says that all of a track's talk is one talker's.
#[derive(Clone, PartialEq)]
pub struct Correction {
    pub talker: usize,
    /// From the track's own start, so that it moves with the track.
    pub seconds: Range<f64>,
}

#[derive(Clone, PartialEq)]
pub struct MixTrack {
    pub name: String,
    pub clip: Clip,
    /// The one channel of the file that it is, from 0. With none it is the whole file, in mono or stereo.
    pub channel: Option<usize>,
    pub is_talk: bool,
    /// It keeps its bleed, and still helps to clean the others.
    pub leave: bool,
    /// Where it starts against the tracks that are lined up, if the user says so.
    pub start_seconds: Option<f64>,
    /// Never empty. Music has one.
    pub talkers: Vec<Talker>,
    /// The talker of each voice that it is split into. Voices that are merged have the same.
    pub voices: Vec<usize>,
    /// In order of time, and never overlapping.
    pub corrections: Vec<Correction>,
}

impl MixTrack {
    pub fn new(name: String, clip: Clip, channel: Option<usize>, is_talk: bool) -> Self {
        let (talkers, corrections) = (vec![Talker { name: name.clone(), gain_db: 0.0 }], Vec::new());
        Self { name, clip, channel, is_talk, leave: false, start_seconds: None, talkers, voices: vec![0], corrections }
    }

    /// Says how many people talk on it, with 0 for music. They are numbered in the order in which they first speak.
    pub fn set_talkers(&mut self, count: usize) {
        // Music among talk is left as it is, and a track that was taken for music should not stay so.
        self.leave &= self.is_talk || count == 0;
        self.is_talk = count > 0;
        if count > 1 || self.voices.len() > 1 {
            let name = |number| if count <= 1 { self.name.clone() } else { format!("{}-{number}", self.name) };
            self.set_voices(&Vec::from_iter((1..=count.max(1)).map(name)));
        }
    }

    /// Takes a name for each voice. Those with the same name are one talker.
    pub(super) fn set_voices(&mut self, names: &[String]) {
        (self.talkers, self.voices, self.corrections) = Default::default();
        for name in names {
            let known = self.talker(name);
            self.voices.push(known.unwrap_or(self.talkers.len()));
            self.talkers.extend(known.is_none().then(|| Talker { name: name.clone(), gain_db: 0.0 }));
        }
    }

    pub(super) fn talker(&self, name: &str) -> Option<usize> {
        self.talkers.iter().position(|talker| same_name(&talker.name, name))
    }

    /// The name of another talker on this track merges the two.
    #[cfg(any(test, feature = "window"))]
    pub fn rename(&mut self, talker: usize, name: &str) {
        let Some(other) = self.talker(name).filter(|&other| other != talker) else {
            self.talkers[talker].name = name.to_owned();
            if self.voices.len() == 1 {
                self.name = name.to_owned();
            }
            return;
        };
        self.talkers.remove(talker);
        for index in self.voices.iter_mut().chain(self.corrections.iter_mut().map(|own| &mut own.talker)) {
            let merged = if *index == talker { other } else { *index };
            *index = merged - usize::from(merged > talker);
        }
    }

    /// Gives a stretch to one talker, or with `None` back to those who were found there.
    pub fn correct(&mut self, talker: Option<usize>, seconds: Range<f64>) {
        let outside = |old: &Correction| {
            let Range { start, end } = old.seconds;
            [start..end.min(seconds.start), start.max(seconds.end)..end].map(|seconds| Correction { seconds, ..*old })
        };
        self.corrections = self.corrections.iter().flat_map(outside).collect();
        self.corrections.extend(talker.map(|talker| Correction { talker, seconds }));
        self.corrections.retain(|own| !own.seconds.is_empty());
        self.corrections.sort_by(|a, b| a.seconds.start.total_cmp(&b.seconds.start));
    }

    /// The left and the right of a stereo track, as two microphones.
    #[cfg(feature = "window")]
    pub fn halves(&self) -> [Self; 2] {
        [0, 1].map(|channel| {
            Self::new(format!("{}-{}", self.name, channel + 1), self.clip.clone(), Some(channel), self.is_talk)
        })
    }

    /// How many channels it has. It fails if the file does not fit it.
    pub(super) fn channels(&self) -> Result<usize> {
        let (count, fault) = (self.clip.open()?.spec().channels, |cause| Error::new(&self.clip.path, cause));
        match self.channel {
            Some(channel) if channel >= count => bail!(fault(format!("it has no channel {}", channel + 1))),
            None if count > 2 => bail!(fault(format!("it has {count} channels; give a track for each \"channel\""))),
            channel => Ok(channel.map_or(count, |_| 1)),
        }
    }
}
