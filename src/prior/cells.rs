//! The cells that the prior sees: two bands each up to 2.25 kHz, then wider up to 8 kHz.

use crate::neural::{CELLS, slot};

/// The bands up to 8 kHz.
pub(crate) const BANDS: usize = 342;

/// The bands up to 2.25 kHz, whose cells are narrow enough to have a phase.
pub(crate) const FINE_BANDS: usize = 192;

/// Where each band's cell lies in a row.
pub(crate) const SLOTS: [u8; BANDS] = {
    let (mut slots, mut band) = ([0; BANDS], 0);
    while band < BANDS {
        let cell = match band {
            ..FINE_BANDS => band / 2,
            _ => FINE_BANDS / 2 + (band - FINE_BANDS) * (CELLS - FINE_BANDS / 2) / (BANDS - FINE_BANDS),
        };
        slots[band] = slot(cell) as u8;
        band += 1;
    }
    slots
};

/// Sums the bands of each cell.
pub(crate) fn gather(bands: impl Iterator<Item = f32>, cells: &mut [f32]) {
    let cells = &mut cells[..CELLS];
    cells.fill(0.0);
    bands.zip(SLOTS).for_each(|(value, slot)| cells[usize::from(slot)] += value);
}

/// Gives each band its cell's value.
pub(crate) fn spread(cells: &[f32], bands: &mut [f32]) {
    bands.iter_mut().zip(SLOTS).for_each(|(band, slot)| *band = cells[usize::from(slot)]);
}
