//! The cells that the voice cleaner sees: 23 Hz wide up to 1.5 kHz, so that they resolve harmonics, and then wider.

use crate::neural::slot;

/// The bands up to 20 kHz.
pub(super) const BANDS: usize = 439;

/// The cells up to 8 kHz.
pub(super) const LOW_CELLS: usize = 116;

/// The band at which each run of equal cells ends, and its number of cells.
const RUNS: [(usize, usize); 4] = [(128, 64), (200, 18), (342, 34), (BANDS, 12)];

/// Where each band's cell lies in a row.
const SLOTS: [u8; BANDS] = {
    let (mut slots, mut band, mut run, mut first) = ([0; BANDS], 0, 0, (0, 0));
    while band < BANDS {
        let (end, cells) = RUNS[run];
        slots[band] = slot(first.1 + (band - first.0) * cells / (end - first.0)) as u8;
        band += 1;
        if band == end {
            (run, first) = (run + 1, (end, first.1 + cells));
        }
    }
    slots
};

/// Sums the bands of each cell.
pub(super) fn gather(bands: &[f32], cells: &mut [f32]) {
    cells.fill(0.0);
    bands.iter().zip(SLOTS).for_each(|(value, slot)| cells[usize::from(slot)] += value);
}

/// Gives each band its cell's value.
pub(crate) fn spread(cells: &[f32], bands: &mut [f32]) {
    bands.iter_mut().zip(SLOTS).for_each(|(band, slot)| *band = cells[usize::from(slot)]);
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_cells_cover_every_band() {
        assert_eq!(super::BANDS, crate::signal::bands::count_at(48_000));
        let mut cells = [0.0; crate::neural::CELLS];
        super::gather(&[1.0; super::BANDS], &mut cells);
        assert!(cells.iter().all(|&bands| bands >= 2.0));
    }
}
