//! What was found and done, in words.

use unbraid_files::{Error, format_time};

use super::balance::Balance;
use super::episode::Episode;
use super::job::MixJob;
use super::level::Level;
use super::master::{MOST_TRUE_PEAK_DB, Mastered};
use super::meter::BLOCKS_PER_SECOND;
use crate::offline::linear_gain;

/// A loudness is met within this much, as EBU R 128 has it.
const MET_LU: f32 = 0.5;
/// Limiting by more is plain to hear.
const HEAVY_LIMITING_DB: f32 = 12.0;

pub struct MixReport {
    /// For each talker, their name and then a line for each thing that was done.
    pub rows: Vec<Vec<String>>,
    pub summary: Vec<String>,
    pub warnings: Vec<String>,
}

impl MixReport {
    /// A mono talker counts `spread_db` more in the file than in the episode.
    pub(super) fn new(
        job: &MixJob,
        episode: &Episode,
        balance: &Balance,
        (mastered, spread_db): (Mastered, f32),
        mut warnings: Vec<String>,
    ) -> Self {
        let mut rows = Vec::new();
        for (talker, name) in job.names().into_iter().enumerate() {
            let mut lines = episode.describe(job, balance, talker);
            if let Some(found) = balance.levels[talker].found_lufs {
                let now = balance.talker_lufs(talker) + mastered.rise_db + spread_db;
                lines.push(format!("was {:.1} LUFS, and is now {now:.1}", found + spread_db));
            }
            let names = [name].into_iter().chain(std::iter::repeat(String::new()));
            rows.extend(names.zip(lines).map(|(name, line)| vec![name, line]));
        }
        let Mastered { lufs, true_peak_db, limited_db, .. } = mastered;
        let mut summary = Vec::new();
        if let Some(path) = &job.outputs.remix {
            let limited = if limited_db < 0.05 {
                String::new()
            } else {
                format!(", with the loudest peaks turned down by up to {limited_db:.1} dB")
            };
            summary
                .push(format!("Wrote {}: {lufs:.1} LUFS, true peak {true_peak_db:.1} dBTP{limited}", path.display()));
            warnings.extend(shortfall(job.steps.loudness, mastered).map(|cause| Error::new(path, cause).to_string()));
        }
        let others = [&job.outputs.stems, &job.outputs.turns, &job.session].into_iter().flatten();
        summary.extend(others.map(|path| format!("Wrote {}", path.display())));
        Self { rows, summary, warnings }
    }
}

fn shortfall(target: Option<f32>, mastered: Mastered) -> Option<String> {
    let Mastered { lufs, true_peak_db, limited_db, limited_seconds, .. } = mastered;
    Some(match target {
        Some(_) if !lufs.is_finite() => "the mix is silent or too short to measure, so its level is unchanged".into(),
        Some(target) if (lufs - target).abs() > MET_LU => {
            format!("the mix cannot reach {target} LUFS without exceeding the peak limit; choose a lower loudness")
        }
        _ if true_peak_db > MOST_TRUE_PEAK_DB => {
            "after encoding, the true peak is above -1 dBTP; choose a lower loudness".into()
        }
        _ if limited_db > HEAVY_LIMITING_DB => {
            let at = format_time(limited_seconds.floor());
            format!("a peak at {at} was limited by {limited_db:.0} dB; if it sounds squashed, ask for a lower loudness")
        }
        _ => return None,
    })
}

impl Episode {
    /// What is done to one of all the talkers, a step a line.
    pub fn describe(&self, job: &MixJob, balance: &Balance, talker: usize) -> Vec<String> {
        let index = job.talker_tracks().nth(talker).unwrap_or(0);
        let (track, lined, level) = (&job.tracks[index], &self.parts[index].lined, &balance.levels[talker]);
        let at = lined.start as f64 / f64::from(self.sample_rate);
        let mut lines = Vec::from_iter(track.start_seconds.map(|_| format!("starts at {}, as asked", format_time(at))));
        lines.extend(lined.remark.iter().map(|remark| match remark.strip_prefix("unchanged: ") {
            Some(reason) => reason.to_owned(),
            None if job.steps.bleed_db.is_finite() => format!("{remark}; limited to {} dB", job.steps.bleed_db),
            None => remark.clone(),
        }));
        if !track.is_talk {
            lines.push("not speech, so it gets no noise reduction or speech levelling".into());
            return lines;
        }
        lines.extend(self.muted_tones(job, index).iter().map(|tone| {
            let [start, end] = [tone.start, tone.end].map(|block| format_time(block as f64 / BLOCKS_PER_SECOND as f64));
            format!("a line-up tone from {start} to {end} is muted")
        }));
        let fall = self.noise_fall_db(index, job.steps.noise_db);
        lines.extend((fall >= 0.5).then(|| format!("noise reduction made the pauses about {fall:.0} dB quieter")));
        lines.extend(levelling(level));
        lines
    }

    /// How far the pauses of a track fall, where its noise is turned down by at most `limit_db`.
    fn noise_fall_db(&self, track: usize, limit_db: f32) -> f32 {
        let left = self.measures[track].noise_left;
        -20.0 * (left + (1.0 - left) * linear_gain(-limit_db)).log10()
    }
}

fn levelling(level: &Level) -> Option<String> {
    match level.found_lufs {
        None => Some("no speech was found apart from bleed, so the track is not turned up".into()),
        Some(_) => (level.ride_db() >= 1.0)
            .then(|| format!("levelling varies its gain over a range of {:.0} dB", level.ride_db())),
    }
}
