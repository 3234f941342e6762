//! Brings the sum to its loudness under the ceiling, and checks that the file which was written has both.

use anyhow::Result;
use unbraid::Progress;
use unbraid_files::{Finished, Reader, Writer};

use super::limiter::PeakLimiter;
use super::meter::LoudnessMeter;
use super::scratch::{Samples, Scratch};
use super::work::{go_on, part};
use crate::offline::linear_gain;

pub(super) const MOST_TRUE_PEAK_DB: f32 = -1.0;
/// Meters of true peak differ by up to this much.
const METER_MARGIN_DB: f32 = 0.15;
/// What a lossy codec usually adds to limited speech. If it adds more, the file is written again.
const CODEC_MARGIN_DB: f32 = 0.85;
/// How near the loudness is brought, and how far off the file may be before it is written again.
const AIM_LU: f32 = 0.05;
const TOLERANCE_LU: f32 = 0.3;
/// The most gain that is added to make good what the limiter takes.
const MOST_PUSH_DB: f32 = 9.0;
const MOST_TRIALS: usize = 5;
const MOST_WRITES: usize = 4;
const BLOCK_FRAMES: usize = 16_384;

/// What was done to the sum, and what the file measures.
#[derive(Clone, Copy)]
pub struct Mastered {
    pub gain_db: f32,
    /// What that gain and the limiter together add to the loudness.
    pub rise_db: f32,
    /// The most that the limiter took, and when.
    pub limited_db: f32,
    pub limited_seconds: f64,
    pub lufs: f32,
    pub true_peak_db: f32,
}

pub(super) struct Master<'a> {
    pub sum: &'a Scratch,
    pub sum_lufs: f32,
    pub target: Option<f32>,
    pub is_lossy: bool,
}

impl Master<'_> {
    /// Writes the sum into what `create` gives, which it may ask for again.
    pub(super) fn write(
        &self,
        create: impl Fn() -> Result<Writer>,
        progress: Progress,
    ) -> Result<(Finished, Mastered)> {
        let mut ceiling_db = MOST_TRUE_PEAK_DB - METER_MARGIN_DB - f32::from(self.is_lossy) * CODEC_MARGIN_DB;
        let (mut aim, mut writes) = (self.target.filter(|_| self.sum_lufs.is_finite()), 0);
        loop {
            let gain_db = self.find_gain(aim, ceiling_db, &mut part(progress, 0.0..0.3))?;
            let mut writer = create()?;
            let write = |block: &Samples| Ok(writer.write(block)?);
            let (limited_db, limited_seconds) =
                self.limit(gain_db, ceiling_db, &mut part(progress, 0.3..0.8), write)?;
            let file = writer.finish()?;
            let meter = measure(&file, &mut part(progress, 0.8..1.0))?;
            let (lufs, true_peak_db) = (meter.lufs(), meter.true_peak_db());
            let rise_db = Some(lufs - self.sum_lufs).filter(|rise| rise.is_finite()).unwrap_or(gain_db);
            let mastered = Mastered { gain_db, rise_db, limited_db, limited_seconds, lufs, true_peak_db };
            let over = mastered.true_peak_db - (MOST_TRUE_PEAK_DB - 0.5 * METER_MARGIN_DB);
            // A codec drops what is above its band, and with it a little of the loudness.
            let short = aim.and(self.target).map_or(0.0, |target| target - mastered.lufs);
            let can_mend = self.is_lossy && (TOLERANCE_LU..1.5).contains(&short.abs());
            writes += 1;
            if writes == MOST_WRITES || over <= 0.0 && !can_mend {
                return Ok((file, mastered));
            }
            ceiling_db -= if over > 0.0 { over + 2.0 * METER_MARGIN_DB } else { 0.0 };
            aim = aim.map(|aim| if can_mend { aim + short } else { aim });
        }
    }

    /// The gain that gives the limited sum the loudness `aim`.
    fn find_gain(&self, aim: Option<f32>, ceiling_db: f32, progress: Progress) -> Result<f32> {
        let Some(aim) = aim else { return Ok(0.0) };
        let plain = aim - self.sum_lufs;
        let (mut gain, mut last) = (plain, None);
        for trial in 0..MOST_TRIALS as i32 {
            let mut meter = LoudnessMeter::new(self.sum.spec.sample_rate, self.sum.spec.channels)?;
            let span = 1.0 - 0.5f32.powi(trial)..1.0 - 0.5f32.powi(trial + 1);
            self.limit(gain, ceiling_db, &mut part(progress, span), |block| meter.push(block))?;
            let lufs = meter.lufs();
            if (aim - lufs).abs() < AIM_LU || !lufs.is_finite() || gain >= plain + MOST_PUSH_DB && lufs < aim {
                break;
            }
            // The harder the limiter works, the less of each further decibel comes through.
            let slope =
                last.map_or(1.0, |(earlier_gain, earlier): (f32, f32)| (lufs - earlier) / (gain - earlier_gain));
            last = Some((gain, lufs));
            gain = (gain + (aim - lufs) / slope.clamp(0.2, 1.0)).min(plain + MOST_PUSH_DB);
        }
        Ok(gain)
    }

    /// Returns the most that the limiter took, in dB, and at which second.
    fn limit(
        &self,
        gain_db: f32,
        ceiling_db: f32,
        progress: Progress,
        mut take: impl FnMut(&Samples) -> Result<()>,
    ) -> Result<(f32, f64)> {
        let mut limiter = PeakLimiter::new(self.sum.spec.sample_rate, self.sum.spec.channels, linear_gain(ceiling_db));
        let mut blocks = self.sum.read_from(0)?;
        while let Some(block) = blocks.next(BLOCK_FRAMES)? {
            take(&limiter.push(&block, linear_gain(gain_db)))?;
            go_on(progress, blocks.reader.progress())?;
        }
        take(&limiter.flush())?;
        Ok((
            20.0 * limiter.least_gain.recip().log10(),
            limiter.least_frame as f64 / f64::from(self.sum.spec.sample_rate),
        ))
    }
}

fn measure(file: &Finished, progress: Progress) -> Result<LoudnessMeter> {
    let mut reader = Reader::open(file.temporary_path())?;
    let mut meter = LoudnessMeter::with_peaks(reader.spec().sample_rate, reader.spec().channels)?;
    while let Some(block) = reader.read()? {
        meter.push(block)?;
        go_on(progress, reader.progress())?;
    }
    Ok(meter)
}
