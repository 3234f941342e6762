//! The prior: a small causal network that has heard hundreds of voices, and corrects one voice's share of a frame.
//! `training/prior` at the top of the repository trains it.

pub(crate) mod cells;

use std::sync::LazyLock;

use crate::neural::network::Network;

/// The rows of cells that it reads: 13 cues, then two rows that hold eight conditions, each for every patch.
pub(crate) const CUE_ROWS: usize = 15;

/// The rows of cells that it writes: the gains of the quick and of the tuned log odds, and an offset.
pub(crate) const OUTPUT_ROWS: usize = 3;

/// For sources that are all voices. The first call allocates.
pub(crate) fn between_voices() -> &'static Network {
    static NETWORK: LazyLock<Network> =
        LazyLock::new(|| Network::read(include_bytes!("weights/between-voices.safetensors")));
    &NETWORK
}

/// For any others, where those weights would take a voice's own rumble for noise. The first call allocates.
pub(crate) fn in_noise() -> &'static Network {
    static NETWORK: LazyLock<Network> = LazyLock::new(|| Network::read(include_bytes!("weights/in-noise.safetensors")));
    &NETWORK
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_gives_the_outputs_that_the_trainer_froze() {
        between_voices().check_frozen(CUE_ROWS, include_bytes!("weights/between-voices.f32"));
        in_noise().check_frozen(CUE_ROWS, include_bytes!("weights/in-noise.f32"));
    }
}
