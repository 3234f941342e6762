//! The cells that the prior sees: two bands each up to 2.25 kHz, then wider up to 8 kHz. Four cells make a patch.

/// The bands up to 8 kHz.
pub(crate) const BANDS: usize = 342;

/// The bands up to 2.25 kHz, whose cells are narrow enough to have a phase.
pub(crate) const FINE_BANDS: usize = 192;

pub(crate) const PATCHES: usize = 32;
pub(crate) const CELLS: usize = 4 * PATCHES;

/// Where each band's cell lies in a row: the first cell of every patch, then the second, and so on. So a row of cells
/// is also four rows of patches.
pub(crate) const SLOTS: [u8; BANDS] = {
    let (mut slots, mut band) = ([0; BANDS], 0);
    while band < BANDS {
        let cell = match band {
            ..FINE_BANDS => band / 2,
            _ => FINE_BANDS / 2 + (band - FINE_BANDS) * (CELLS - FINE_BANDS / 2) / (BANDS - FINE_BANDS),
        };
        slots[band] = (cell % 4 * PATCHES + cell / 4) as u8;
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
