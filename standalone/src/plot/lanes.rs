//! Several spectrograms, one above another.

use std::path::Path;

use anyhow::Result;
use unbraid_files::Finished;

use super::Spectrogram;

const LANE_SIZE: (u32, u32) = (1400, 320);

pub fn stage_lanes(path: &Path, lanes: Vec<Spectrogram>) -> Result<Finished> {
    super::stage(path, (LANE_SIZE.0, LANE_SIZE.1 * lanes.len() as u32), |area| {
        area.split_evenly((lanes.len(), 1)).iter().zip(lanes).try_for_each(|(area, lane)| lane.finish_on(area))
    })
}
