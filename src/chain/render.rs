//! A chain run over a whole buffer, in one call.

use super::{Debleed, Handle, Output, Setup, Stem};
use crate::{Audio, Controller, Error, Pace, Preset};

/// What [`render`] gives. All of it is aligned with the input, and of the input's format and length.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rendered {
    /// The stems under their gains.
    pub remix: Audio,
    /// The sources, and then the stems of the other stages that are on. They sum to the input.
    pub stems: Vec<(Stem, Audio)>,
}

/// Runs the stages that `setup` switches on over `audio`. `preset` is the model to separate with.
///
/// ```
/// use unbraid::chain::{Setup, Stem, render};
///
/// let audio = unbraid::Audio { sample_rate: 16_000, channels: vec![vec![0.0; 8000]] };
/// let mut setup = Setup::default();
/// setup.denoise = true;
/// let rendered = render(&audio, None, &setup)?;
/// assert!(matches!(rendered.stems[..], [(Stem::Source(0), _), (Stem::Noise, _), (Stem::Reverb, _)]));
/// assert_eq!(rendered.remix.frames(), 8000);
/// # Ok::<(), unbraid::Error>(())
/// ```
pub fn render(audio: &Audio, preset: Option<&Preset>, setup: &Setup) -> Result<Rendered, Error> {
    if audio.channels.iter().any(|channel| channel.len() != audio.channels[0].len()) {
        return Err(Error::UnevenChannels);
    }
    let preset = if setup.separate { Some(preset.ok_or(Error::NothingTaught)?) } else { None };
    let handle = Handle::new(preset.cloned().map(Controller::new));
    let mut chain = handle.chain(audio.format(), 0, Pace::Offline, setup)?;
    handle.microphones(setup.debleed).transpose()?;

    let sources = (0..preset.map_or(1, |preset| preset.sources().len())).map(Stem::Source);
    let others =
        [(Stem::Bleed, setup.debleed != Debleed::Off), (Stem::Noise, setup.denoise), (Stem::Reverb, setup.denoise)];
    let stems = sources.chain(others.into_iter().filter_map(|(stem, is_on)| is_on.then_some(stem)));
    let empty = Audio { sample_rate: audio.sample_rate, channels: vec![Vec::new(); audio.channels.len()] };
    let mut rendered = Rendered { stems: stems.map(|stem| (stem, empty.clone())).collect(), remix: empty };

    let (latency, mut played) = (chain.latency_frames(), 0);
    let mut keep = |output: Output| {
        let early = latency.saturating_sub(played).min(output.range().len());
        played += output.range().len();
        for (channel, remix) in rendered.remix.channels.iter_mut().enumerate() {
            remix.extend(&output.remix(channel)[early..]);
            rendered
                .stems
                .iter_mut()
                .for_each(|(stem, own)| own.channels[channel].extend(&output.stem(*stem, channel)[early..]));
        }
    };
    chain.process(&audio.channels, &[], &mut keep);
    chain.process(&[vec![0.0; latency]], &[], &mut keep);
    Ok(rendered)
}
