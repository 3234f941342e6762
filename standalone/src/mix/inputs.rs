//! What the inputs hold: which channels are tracks, and which tracks are talk.

use anyhow::{Result, ensure};
use unbraid::offline::{count_talkers, is_talk};
use unbraid::{Audio, Progress};
use unbraid_files::session::same_name;
use unbraid_files::{Clip, Error};

use super::scratch::{Blocks, Samples};
use super::track::MixTrack;
use super::work::{go_on, part, side_by_side};
use crate::offline::survey;

/// About the share of the time that reading takes, against counting the talkers.
const READING: f32 = 0.7;
/// Long enough for talk to pause and to glide both ways.
const PIECE_SECONDS: usize = 6;
/// After this many pieces, only every fifth is judged.
const FIRST_PIECES: usize = 20;
/// A track is talk if this share of its loud pieces are. Laughter, overlap and noise take the rest.
const LEAST_TALK: f32 = 0.3;
/// A piece is loud within 20 dB of the loudest.
const LOUD: f64 = 0.01;
/// Two channels are one sound when less than this share of their power differs.
const ALIKE: f64 = 3e-3;
/// They are two microphones when each is 6 dB above its usual balance, and louder than the other, in some of the talk.
const ONE_SIDED: f64 = 4.0;
const LEAST_ONE_SIDED: f64 = 0.05;
/// The bit of a speaker mask for the subwoofer.
const LOW_FREQUENCY: u32 = 0x8;

/// The tracks in these files, each under a name that is not among those `taken`.
pub fn find_tracks(clips: &[Clip], taken: &[String], progress: Progress) -> Result<Vec<MixTrack>> {
    // A missing file shows before a long one is read.
    clips.iter().try_for_each(|clip| clip.open().map(drop))?;
    let (found, mut names) =
        (side_by_side(clips, &mut part(progress, 0.0..READING), tracks_in)?.concat(), taken.to_vec());
    // Beside talk, it is a theme or a bed. With no talk, these are the microphones of a band.
    let has_talk = !taken.is_empty() || found.iter().any(|track| track.is_talk);
    let named = |track: MixTrack| {
        let numbered = (2..).map(|number| format!("{}-{number}", track.name));
        let is_free = |name: &String| !names.iter().any(|other| same_name(other, name));
        let name = [track.name.clone()].into_iter().chain(numbered).find(is_free).unwrap_or_default();
        names.push(name.clone());
        MixTrack { leave: has_talk && !track.is_talk, ..MixTrack::new(name, track.clip, track.channel, track.is_talk) }
    };
    let mut tracks: Vec<MixTrack> = found.into_iter().map(named).collect();
    // Among several tracks, the others' bleed would be counted too.
    if let [alone] = &mut tracks[..]
        && alone.is_talk
        && taken.is_empty()
    {
        let count = survey(&alone.clip, |recording| count_talkers(recording, 0, &mut part(progress, READING..1.0)))?;
        alone.set_talkers(count.max(1));
    }
    Ok(tracks)
}

fn dot(a: &[f32], b: &[f32]) -> f64 {
    a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum()
}

/// What is gathered of a file as it is read.
struct Evidence {
    /// For each channel, the energy of each piece that was judged, and whether it was talk.
    votes: Vec<Vec<(f64, bool)>>,
    /// Of a stereo file, each quarter second's energy on the left and on the right, and their product.
    sides: Vec<[f64; 3]>,
}

impl Evidence {
    fn add(&mut self, piece: Samples, sample_rate: u32, index: usize) {
        if let [left, right] = &piece[..] {
            let quarters = left.chunks(sample_rate as usize / 4).zip(right.chunks(sample_rate as usize / 4));
            self.sides.extend(quarters.map(|(left, right)| [dot(left, left), dot(right, right), dot(left, right)]));
        }
        for (votes, samples) in self.votes.iter_mut().zip(piece) {
            let energy = dot(&samples, &samples);
            let is_loudest_yet = votes.iter().all(|&(earlier, _)| earlier < energy);
            if energy > 0.0 && (votes.len() < FIRST_PIECES || index.is_multiple_of(5) || is_loudest_yet) {
                votes.push((energy, is_talk(&Audio { sample_rate, channels: vec![samples] })));
            }
        }
    }

    fn is_talk(&self, channel: usize) -> bool {
        let loudest = self.votes[channel].iter().map(|vote| vote.0).fold(0.0, f64::max);
        let loud = || self.votes[channel].iter().filter(|vote| vote.0 >= LOUD * loudest);
        loud().filter(|vote| vote.1).count() as f32 >= LEAST_TALK * loud().count() as f32
    }

    /// The channels of a stereo file that are tracks, or `None` if it is one stereo track.
    fn split_stereo(&self) -> Option<Vec<usize>> {
        let [left, right, both] = [0, 1, 2].map(|part| self.sides.iter().map(|sides| sides[part]).sum::<f64>());
        let louder = usize::from(right > left);
        if left.min(right) - both * both / left.max(right).max(f64::MIN_POSITIVE) <= ALIKE * (left + right) {
            return Some(vec![louder]);
        }
        let share_ahead = |own: usize, total: f64| {
            let is_ahead = |sides: &&[f64; 3]| sides[own] / total > ONE_SIDED * sides[1 - own] / (left + right - total);
            self.sides.iter().filter(is_ahead).map(|sides| sides[own]).sum::<f64>() / total
        };
        let are_microphones = self.is_talk(0) && self.is_talk(1);
        (are_microphones && share_ahead(0, left).min(share_ahead(1, right)) > LEAST_ONE_SIDED).then(|| vec![0, 1])
    }
}

fn tracks_in(clip: &Clip, progress: Progress) -> Result<Vec<MixTrack>> {
    let mut blocks = Blocks::new(clip.open()?);
    let spec = blocks.reader.spec();
    ensure!(
        spec.channel_mask & LOW_FREQUENCY == 0 || !blocks.reader.metadata().has_picture(),
        Error::new(
            &clip.path,
            "this file is surround sound; mix takes mono, stereo, or one microphone in each channel"
        )
    );
    let mut evidence = Evidence { votes: vec![Vec::new(); spec.channels], sides: Vec::new() };
    for index in 0.. {
        let Some(piece) = blocks.next(PIECE_SECONDS * spec.sample_rate as usize)? else { break };
        evidence.add(piece, spec.sample_rate, index);
        go_on(progress, blocks.reader.progress())?;
    }
    let title = clip.path.file_stem().unwrap_or_default().to_string_lossy().trim().to_owned();
    let channels = if spec.channels == 2 { evidence.split_stereo() } else { Some((0..spec.channels).collect()) };
    let track = |name, channel, is_talk| MixTrack::new(name, clip.clone(), channel, is_talk);
    Ok(match channels.as_deref() {
        None => vec![track(title, None, evidence.is_talk(0) || evidence.is_talk(1))],
        Some(&[only]) => vec![track(title, (spec.channels > 1).then_some(only), evidence.is_talk(only))],
        Some(channels) => {
            let name = |channel: usize| blocks.reader.channel_names()[channel].clone();
            let name = |channel| name(channel).unwrap_or_else(|| format!("{title}-{}", channel + 1));
            channels.iter().map(|&channel| track(name(channel), Some(channel), evidence.is_talk(channel))).collect()
        }
    })
}
