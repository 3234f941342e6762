//! The bus layouts. Hosts store their index, so new ones go at the end.

use nice_plug::prelude::{AudioIOLayout, NonZeroU32, PortNames, new_nonzero_u32};
use unbraid::MAX_SOURCES;

const MONO: NonZeroU32 = new_nonzero_u32(1);
const STEREO: NonZeroU32 = new_nonzero_u32(2);
const QUAD: NonZeroU32 = new_nonzero_u32(4);
const SIX: NonZeroU32 = new_nonzero_u32(6);

/// The most channels that a bus has.
pub(crate) const WIDEST: usize = SIX.get() as usize;

const MONO_STEMS: &[NonZeroU32] = &[MONO; MAX_SOURCES];
const STEREO_STEMS: &[NonZeroU32] = &[STEREO; MAX_SOURCES];

/// Many hosts change the main bus alone and leave the others as they were, hence the mixed ones.
pub(crate) const ALL: &[AudioIOLayout] = &[
    layout("Stereo", STEREO, &[STEREO], STEREO_STEMS),
    layout("Mono", MONO, &[MONO], MONO_STEMS),
    layout("Stereo, mono sidechain", STEREO, &[MONO], STEREO_STEMS),
    layout("Mono, stereo sidechain", MONO, &[STEREO], MONO_STEMS),
    layout("Mono, stereo stems", MONO, &[MONO], STEREO_STEMS),
    layout("Mono, stereo sidechain and stems", MONO, &[STEREO], STEREO_STEMS),
    layout("4 channels", QUAD, &[QUAD], &[QUAD; MAX_SOURCES]),
    layout("6 channels", SIX, &[SIX], &[SIX; MAX_SOURCES]),
    layout("4 channels, stereo sidechain and stems", QUAD, &[STEREO], STEREO_STEMS),
    layout("6 channels, stereo sidechain and stems", SIX, &[STEREO], STEREO_STEMS),
    layout("Stereo, 4-channel sidechain", STEREO, &[QUAD], STEREO_STEMS),
    layout("Stereo, 6-channel sidechain", STEREO, &[SIX], STEREO_STEMS),
    layout("Mono, 4-channel sidechain", MONO, &[QUAD], MONO_STEMS),
    layout("Mono, 6-channel sidechain", MONO, &[SIX], MONO_STEMS),
    layout("Mono, 4-channel sidechain, stereo stems", MONO, &[QUAD], STEREO_STEMS),
    layout("Mono, 6-channel sidechain, stereo stems", MONO, &[SIX], STEREO_STEMS),
];

const fn layout(
    name: &'static str,
    main: NonZeroU32,
    sidechain: &'static [NonZeroU32],
    stems: &'static [NonZeroU32],
) -> AudioIOLayout {
    AudioIOLayout {
        main_input_channels: Some(main),
        main_output_channels: Some(main),
        aux_input_ports: sidechain,
        aux_output_ports: stems,
        names: PortNames {
            layout: Some(name),
            main_input: None,
            main_output: None,
            aux_inputs: &["Sidechain"],
            aux_outputs: &["Stem 1", "Stem 2", "Stem 3", "Stem 4", "Stem 5", "Stem 6"],
        },
    }
}
