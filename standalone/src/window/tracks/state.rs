//! The open tracks, what the user has chosen for them, and the episode that plays.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use eframe::egui::util::undoer::Undoer;
use unbraid::Format;

use crate::live::FilePlayback;
use crate::mix::{Audition, Balance, Episode, MixJob, MixSteps, MixTrack, Mixer};
use crate::window::lane::Lane;
use crate::window::memory::LastMix;
use crate::window::transport::Transport;

/// How far the mixer runs ahead of the loudspeakers, and so how late a fader is.
const LEAD_SECONDS: f32 = 0.25;

/// What Undo covers.
pub(super) type Edits = (Vec<MixTrack>, MixSteps);

/// All that it takes to open tracks as they were left.
#[derive(Clone)]
pub struct Project {
    pub job: MixJob,
    /// Whether the user has asked for the mix. Until then the tracks play as they were recorded.
    pub is_mixed: bool,
    /// The session that it was opened from or saved to.
    pub session: Option<PathBuf>,
}

pub struct TracksPanel {
    pub project: Project,
    pub notice: Option<String>,
    /// What the last export has warned of.
    pub(super) export_warnings: Vec<String>,
    /// What the session holds, if that is known.
    pub(super) saved: Option<Edits>,
    pub(super) episode: Arc<Episode>,
    /// The steps that the episode was prepared with, if it is a mix.
    pub(super) prepared: Option<MixSteps>,
    /// What a failed or cancelled preparation goes back to.
    pub(super) served: Edits,
    pub(super) is_preparing: bool,
    pub transport: Transport,
    pub(super) lanes: Vec<Lane>,
    /// The lane that the selection was made in.
    pub(super) active: usize,
    pub(super) audition: Audition,
    pub(super) solo: Option<usize>,
    pub(super) undoer: Undoer<Edits>,
    pub(super) video_extension: Option<&'static str>,
    pub(super) balance: Balance,
    /// The loudness as recorded, and under the balance.
    pub(super) lufs: [f32; 2],
    pub remembered: LastMix,
    /// What the balance and `played` were made from.
    applied: Option<(Edits, Audition, Option<usize>)>,
    played: Arc<Mutex<Arc<Balance>>>,
}

impl TracksPanel {
    /// `episode` has the tracks as they were recorded.
    pub(super) fn new(project: Project, episode: Episode, video_extension: Option<&'static str>) -> Self {
        let (episode, balance) = (Arc::new(episode), Balance::default());
        let played = Arc::default();
        let mut panel = Self {
            served: (project.job.tracks.clone(), project.job.steps),
            transport: transport(&episode, &played),
            remembered: LastMix::default(),
            project,
            notice: None,
            export_warnings: Vec::new(),
            saved: None,
            episode,
            prepared: None,
            is_preparing: false,
            lanes: Vec::new(),
            active: 0,
            audition: Audition::After,
            solo: None,
            undoer: Undoer::default(),
            video_extension,
            balance,
            lufs: [0.0; 2],
            applied: None,
            played,
        };
        panel.follow_edits();
        panel
    }

    pub fn first_path(&self) -> &Path {
        &self.project.job.tracks[0].clip.path
    }

    /// Whether all the tracks are of one whole file.
    pub fn is_one_file(&self) -> bool {
        self.project.job.tracks.iter().all(|track| track.clip == unbraid_files::Clip::whole(self.first_path()))
    }

    pub fn is_saved(&self) -> bool {
        self.saved
            .as_ref()
            .is_some_and(|(tracks, steps)| *tracks == self.project.job.tracks && *steps == self.project.job.steps)
    }

    pub(super) fn edits(&self) -> Edits {
        (self.project.job.tracks.clone(), self.project.job.steps)
    }

    /// What the episode has to be prepared for. A step that a fader has brought to nothing stays ready.
    pub(super) fn wanted(&self) -> MixJob {
        let mut job = if self.project.is_mixed { self.project.job.clone() } else { self.project.job.as_recorded() };
        if let Some(MixSteps { bleed_db, noise_db, reverb_db, .. }) = self.prepared {
            job.steps.bleed_db = job.steps.bleed_db.max(bleed_db);
            job.steps.noise_db = job.steps.noise_db.max(noise_db.max(reverb_db));
        }
        job
    }

    /// Plays another episode of the same tracks. The devices must then be connected again.
    pub(super) fn adopt(&mut self, episode: Episode, prepared: Option<MixSteps>) {
        (self.episode, self.prepared, self.is_preparing) = (Arc::new(episode), prepared, false);
        // The old playback may still be running, and must keep a balance that fits its episode.
        (self.played, self.applied) = (Arc::default(), None);
        self.follow_edits();
        let earlier = std::mem::replace(&mut self.transport, transport(&self.episode, &self.played));
        self.transport.take_over(&earlier);
    }

    /// The gain that brings a sum of this loudness to that of the finished mix.
    pub(super) fn master_db(&self, lufs: f32) -> f32 {
        let target = self.prepared.and(self.project.job.steps.loudness);
        target.map(|target| target - lufs).filter(|gain| gain.is_finite()).unwrap_or(0.0)
    }

    /// Brings the balance, the lanes and the sound up to what the user has chosen.
    pub(super) fn follow_edits(&mut self) {
        let mut job = self.project.job.clone();
        self.solo.take_if(|solo| *solo >= job.talkers().count());
        let now = (self.edits(), self.audition, self.solo);
        let earlier = self.applied.replace(now.clone());
        if earlier.as_ref() == Some(&now) {
            return;
        }
        job.steps.level_db = self.prepared.map_or(0.0, |_| job.steps.level_db);
        self.balance = Balance::new(&self.episode, &job);
        self.lufs = [self.episode.recorded_lufs(), self.balance.lufs()];
        let routing = |track: &MixTrack| (track.voices.clone(), track.corrections.clone());
        if earlier.is_none_or(|((tracks, _), ..)| !tracks.iter().map(routing).eq(job.tracks.iter().map(routing))) {
            let lane = |track| Lane::new(self.balance.outline(&self.episode, track), self.episode.frames_per_peak());
            self.lanes = (0..job.tracks.len()).map(lane).collect();
        }

        let (is_before, tracks) = (self.audition == Audition::Before, Vec::from_iter(job.talker_tracks()));
        let is_open =
            |talker| self.solo.is_none_or(|solo| solo == talker || is_before && tracks[solo] == tracks[talker]);
        let played =
            self.balance.auditioned(self.audition, self.master_db(self.lufs[usize::from(!is_before)]), is_open);
        *self.played.lock().unwrap_or_else(PoisonError::into_inner) = Arc::new(played);
        self.remember();
    }

    pub(super) fn remember(&mut self) {
        self.remembered = LastMix::new(&self.project);
    }
}

/// Plays an episode under whatever balance is `played` at the moment, fading from one to the next.
fn transport(episode: &Arc<Episode>, played: &Arc<Mutex<Arc<Balance>>>) -> Transport {
    let (own, played) = (Arc::clone(episode), Arc::clone(played));
    let format = Format { sample_rate: episode.sample_rate, channels: episode.channels };
    let playback = FilePlayback::new(format, LEAD_SECONDS, move |frames, take| {
        let current = || Arc::clone(&played.lock().unwrap_or_else(PoisonError::into_inner));
        let (mut mixer, mut balance) = (Mixer::new(&own, frames)?, current());
        while let Some(passage) = mixer.read()? {
            let (mut sum, earlier) = (passage.sum(&balance, own.channels), std::mem::replace(&mut balance, current()));
            if !Arc::ptr_eq(&earlier, &balance) {
                for (old, new) in sum.iter_mut().zip(passage.sum(&balance, own.channels)) {
                    let step = 1.0 / new.len() as f32;
                    (1..).zip(old).zip(new).for_each(|((at, old), new)| *old += (new - *old) * step * at as f32);
                }
            }
            if take(&sum).is_break() {
                break;
            }
        }
        Ok(())
    });
    Transport::new(playback, episode.sample_rate, episode.frames)
}
