//! How alike two tracks rise and fall, once each band's mean level has been taken out.

use super::levels::{Cells, quantile, ranked};
use crate::debleed::frame::{BANDS, SILENCE};

/// The tracks' ratio moves by less than this if they have one source, and by less than that if they may be lapels.
const ALIKE_SPREAD_DB: f32 = 6.5;
const TURNS_SPREAD_DB: f32 = 14.0;

/// The least crest of talk, and that of drums.
const TALK_CREST_DB: f32 = 4.5;
const DRUM_CREST_DB: f32 = 14.0;

/// On one drum, the ratio moves by less than this from hit to hit.
const ONE_DRUM_MARGIN_DB: f32 = 4.5;

/// Two sources that share no band, as a kick and a snare, look alike in each. Their whole levels then move by more than this.
const ALIKE_MARGIN_DB: f32 = 14.0;

/// Turns lie this far apart in ratio, explain this share of its variance, and this often last half a second more.
const TURN_DISTANCE_DB: f32 = 2.0;
const TURN_VARIANCE_SHARE: f32 = 0.72;
const TURN_PERSISTENCE: f32 = 0.62;

pub(super) enum Likeness {
    /// Each is at times far louder than the other.
    Distinct,
    /// They rise and fall together: there is one source.
    Alike,
    /// They rise and fall nearly together, but for seconds on end one or the other is a little louder, as
    /// with the lapels of two people who sit close. It holds the first track's level over the second's in
    /// each band, in dB, in the first's turns and in the second's.
    Turns([[f32; BANDS]; 2]),
}

impl Likeness {
    pub(super) fn of(first: &Cells, second: &Cells) -> Self {
        let share = |cells: &Cells, band: usize| cells.band_means[band] / (cells.mean_power() + SILENCE);
        let scaled = |cells: &Cells| -> Vec<f32> {
            let scales: [f32; BANDS] = std::array::from_fn(|band| {
                (share(first, band) + share(second, band)).sqrt() / (cells.band_means[band] + SILENCE)
            });
            cells.power.iter().zip(scales.iter().cycle()).map(|(power, scale)| power * scale).collect()
        };
        let (a, b) = (scaled(first), scaled(second));
        let gaps: Vec<f32> = a.iter().zip(&b).map(|(a, b)| 10.0 * (a / b).log10()).collect();
        let edge = |own: &[f32], share: f32| {
            let top = ranked(own.to_vec(), own.len().saturating_sub(3 + own.len() / BANDS / 400)) + SILENCE;
            quantile(gaps.iter().zip(own).map(|(&gap, level)| (gap, (level / top).min(1.0).powf(1.5))), share)
        };
        let spread = edge(&a, 0.85).zip(edge(&b, 0.15)).map_or(f32::INFINITY, |(high, low)| high - low);
        if spread < TURNS_SPREAD_DB
            && crest_db(first).min(crest_db(second)) > TALK_CREST_DB
            && let Some(turns) = turns(&a, &b, &gaps)
        {
            let level = |turn: bool, band: usize| {
                let cells =
                    (0..turns.len()).filter(|&block| turns[block] == Some(turn)).map(|block| block * BANDS + band);
                let gap = |cell: usize| (first.decibels[cell] - second.decibels[cell], (a[cell] + b[cell]).sqrt());
                quantile(cells.map(gap), 0.5).unwrap_or(0.0)
            };
            return Self::Turns([true, false].map(|turn| std::array::from_fn(|band| level(turn, band))));
        }
        let margin = margin_db(first, second);
        // The two heads of a drum strike together, though they differ in tone and in decay.
        let is_one_drum = margin < ONE_DRUM_MARGIN_DB && crest_db(first).max(crest_db(second)) > DRUM_CREST_DB;
        if is_one_drum || spread < ALIKE_SPREAD_DB && margin < ALIKE_MARGIN_DB { Self::Alike } else { Self::Distinct }
    }
}

/// How far the loud blocks stand above the typical one: little for sustained music, more for talk, and most for drums.
fn crest_db(cells: &Cells) -> f32 {
    cells.range_db(0.5..0.97)
}

/// How far the ratio of the tracks' whole levels moves between the loudest blocks of each.
fn margin_db(first: &Cells, second: &Cells) -> f32 {
    let (a, b) = (first.block_powers(), second.block_powers());
    let edge = |own: &[f32], share: f32| {
        let top = ranked(own.to_vec(), own.len().saturating_sub(2)) + SILENCE;
        let gaps = a.iter().zip(&b).map(|(a, b)| 10.0 * (a / b).log10());
        quantile(gaps.zip(own).map(|(gap, level)| (gap, (level / top).min(1.0).powi(3))), share)
    };
    edge(&a, 0.7).zip(edge(&b, 0.3)).map_or(f32::INFINITY, |(high, low)| high - low)
}

/// Whether each loud block is in the first track's turn, if the level differences fall in two lasting groups.
fn turns(a: &[f32], b: &[f32], gaps: &[f32]) -> Option<Vec<Option<bool>>> {
    let block_sums = |block: usize| {
        let cells = (block * BANDS..(block + 1) * BANDS).filter(|&cell| gaps[cell].is_finite());
        cells
            .map(|cell| (gaps[cell], (a[cell] * b[cell]).powf(0.25)))
            .fold((0.0, 0.0), |(sum, total), (gap, weight)| (sum + gap * weight, total + weight))
    };
    let blocks: Vec<(f32, f32)> = (0..gaps.len() / BANDS).map(block_sums).collect();
    let loud = 0.25 * ranked(blocks.iter().map(|block| block.1).collect(), blocks.len() * 9 / 10);
    let smoothed = |block: usize| {
        let near = &blocks[block.saturating_sub(1)..blocks.len().min(block + 2)];
        let (sum, total) = near.iter().fold((0.0, 0.0), |(sum, total), block| (sum + block.0, total + block.1));
        (blocks[block].1 > loud).then_some(sum / total)
    };
    let gaps: Vec<Option<f32>> = (0..blocks.len()).map(smoothed).collect();
    let (middle, distance, explained) = split(gaps.iter().flatten().copied().collect())?;
    let turns: Vec<Option<bool>> = gaps.iter().map(|gap| gap.map(|gap| gap > middle)).collect();

    // How often a turn still holds half a second later, for the talker whose turns are shorter.
    let lasting = [true, false].map(|turn| {
        let later =
            turns.iter().zip(turns.iter().skip(4)).filter(|(now, _)| **now == Some(turn)).filter_map(|pair| *pair.1);
        let (same, all) = later.fold((0.0, 2.0), |(same, all), later| (same + f32::from(later == turn), all + 1.0));
        same / all
    });
    (distance > TURN_DISTANCE_DB && explained > TURN_VARIANCE_SHARE && lasting[0].min(lasting[1]) > TURN_PERSISTENCE)
        .then_some(turns)
}

/// Otsu's threshold, the distance between the two groups' means, and the share of the variance that they explain.
fn split(mut values: Vec<f32>) -> Option<(f32, f32, f32)> {
    values.sort_by(f32::total_cmp);
    let count = values.len() as f32;
    let mean = values.iter().sum::<f32>() / count;
    let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f32>() / count;
    let mut below = 0.0;
    let candidates = values.iter().enumerate().take(values.len().saturating_sub(1)).map(|(index, &value)| {
        below += value - mean;
        let share = (index + 1) as f32 / count;
        let distance = -below / count / (share * (1.0 - share));
        (value, distance, share * (1.0 - share) * distance * distance / (variance + SILENCE))
    });
    candidates.max_by(|a, b| a.2.total_cmp(&b.2))
}
