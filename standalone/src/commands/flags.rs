//! Flags that several commands share.

use std::ffi::OsStr;
use std::ops::RangeInclusive;

use anyhow::{Result, bail};
use unbraid::{Latency, MAX_SOURCES, Settings, Synthesis};
use unbraid_files::quantity::{PERCENT, Unit, parse_quantity};
use unbraid_files::session::{Overrides, parse_gain_db, same_name};
use unbraid_files::{Clip, Encoding};

use crate::offline::Denoise;

#[derive(clap::Args)]
#[command(next_help_heading = "Separation")]
pub struct SettingsFlags {
    /// live (6 ms), balanced (24 ms) or studio (128 ms). Longer latency gives better separation [default: balanced]
    #[arg(long)]
    latency: Option<Latency>,
    /// The separation algorithm: auto, nmf, plca, cmf, cmfwisa, cplca or convolutive [default: auto]
    #[arg(long)]
    pub method: Option<String>,
    /// From 0 to 1. Higher values leave less of the other sources in each stem, but add artefacts [default: 0.5]
    #[arg(long, value_parser = number_in(Overrides::STRENGTH))]
    strength: Option<f32>,
    /// Keep the model as it was taught, without adapting it to the input
    #[arg(long)]
    no_adapt: bool,
    /// The divergence of --method nmf: 0 Itakura-Saito, 1 Kullback-Leibler, 2 Euclidean [default: 1]
    #[arg(long, value_parser = number_in(Overrides::BETA))]
    beta: Option<f32>,
    /// The power of the magnitude that --method nmf factorises, from 0.5 to 2 [default: 1]
    #[arg(long, value_parser = number_in(Overrides::EXPONENT))]
    exponent: Option<f32>,
    /// How the stems are made. sarmax filters the input, so the stems add up to it. sirmax resynthesises them from the
    /// model, which leaves less bleed, but they no longer add up to the input [default: sarmax]
    #[arg(long)]
    synthesis: Option<Synthesis>,
}

impl SettingsFlags {
    /// Only what the user typed.
    pub fn overrides(&self) -> Result<Overrides> {
        Ok(Overrides {
            latency: self.latency,
            method: self.method.as_deref().map(str::parse).transpose()?,
            synthesis: self.synthesis,
            strength: self.strength,
            beta: self.beta,
            exponent: self.exponent,
            adapt: self.no_adapt.then_some(false),
        })
    }

    pub fn settings(&self) -> Result<Settings> {
        Ok(self.overrides()?.over(Settings::default()))
    }
}

#[derive(clap::Args)]
pub struct GainFlags {
    /// A source's gain in the remix, in dB; -inf mutes it. May be repeated
    #[arg(long = "gain", value_name = "NAME=DB", value_parser = parse_gain)]
    pub gains: Vec<(String, f32)>,
}

impl GainFlags {
    pub fn is_empty(&self) -> bool {
        self.gains.is_empty()
    }

    /// A gain in dB for each of `names`, where those that are not given stay as in `defaults`. With `denoise`, the noise
    /// and the reverb have gains too.
    pub fn with_denoise(
        &self,
        names: &[String],
        mut defaults: [f32; MAX_SOURCES],
        denoise: bool,
    ) -> Result<([f32; MAX_SOURCES], Option<Denoise>)> {
        let removed = Denoise::names(names).into_iter().filter(|_| denoise);
        let (known, mut levels): (Vec<String>, _) =
            (names.iter().cloned().chain(removed).collect(), Denoise::default());
        for (name, gain) in &self.gains {
            let Some(index) = known.iter().position(|known| same_name(known, name)) else {
                bail!(unbraid::Error::UnknownSource { name: name.clone(), known });
            };
            *match index.checked_sub(names.len()) {
                None => &mut defaults[index],
                Some(0) => &mut levels.noise_db,
                Some(_) => &mut levels.reverb_db,
            } = *gain;
        }
        Ok((defaults, denoise.then_some(levels)))
    }
}

#[derive(clap::Args)]
pub struct DenoiseFlag {
    /// Reduce noise before separating, and put it in its own stem. --gain noise=-12 keeps some of it, and --gain
    /// reverb=-inf also removes reverb
    #[arg(long)]
    denoise: bool,
}

impl DenoiseFlag {
    pub fn is_on(&self) -> bool {
        self.denoise
    }
}

pub fn parse_gain(text: &str) -> Result<(String, f32), String> {
    let (name, gain) = text.rsplit_once('=').ok_or("write NAME=DB, as in guest=-6")?;
    Ok((name.to_owned(), parse_gain_db(gain)?))
}

#[derive(clap::Args)]
pub struct TrackFlag {
    /// Which audio track of a video to read, counted from 1 [default: the one that the file marks as its default]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    track: Option<u16>,
}

impl TrackFlag {
    pub fn number(&self) -> Option<usize> {
        self.track.map(usize::from)
    }

    /// Reads `FILE` or `FILE@START-END`.
    pub fn clip(&self, text: &OsStr) -> Result<Clip> {
        Ok(Clip { track: self.number(), ..Clip::parse(text)? })
    }

    /// The same for several, of which a folder stands for the recordings in it.
    pub fn clips(&self, texts: &[impl AsRef<OsStr>]) -> Result<Vec<Clip>> {
        let lists = texts.iter().map(|text| Ok(self.clip(text.as_ref())?.listed()?));
        Ok(lists.collect::<Result<Vec<_>>>()?.concat())
    }
}

/// `--track` is meant for the videos among the inputs. With none, it stays, to be refused.
pub fn spare_single_tracks<'a>(clips: impl Iterator<Item = &'a mut Clip>) {
    let is_single =
        |clip: &&mut Clip| clip.track.is_some() && Clip { track: Some(2), ..Clip::clone(clip) }.open().is_err();
    let (singles, others): (Vec<_>, Vec<_>) = clips.partition(is_single);
    if !others.is_empty() {
        singles.into_iter().for_each(|clip| clip.track = None);
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum FormatFlag {
    /// 32-bit float WAV
    #[value(alias = "wav")]
    Float,
    Wav16,
    Wav24,
    Flac16,
    #[value(alias = "flac")]
    Flac24,
}

impl From<FormatFlag> for Encoding {
    fn from(flag: FormatFlag) -> Self {
        match flag {
            FormatFlag::Float => Self::Float,
            FormatFlag::Wav16 => Self::Wav16,
            FormatFlag::Wav24 => Self::Wav24,
            FormatFlag::Flac16 => Self::Flac16,
            FormatFlag::Flac24 => Self::Flac24,
        }
    }
}

/// A value parser for a number within `range`, which may be given as a percentage.
pub fn number_in(range: RangeInclusive<f32>) -> impl Fn(&str) -> Result<f32, String> + Clone {
    quantity_in(range, PERCENT)
}

/// A value parser for a number within `range`, which one of `units` may follow.
pub fn quantity_in(range: RangeInclusive<f32>, units: &'static [Unit]) -> impl Fn(&str) -> Result<f32, String> + Clone {
    move |text| {
        let number = parse_quantity(text, units).map(|number| number as f32).filter(|number| range.contains(number));
        number.ok_or_else(|| format!("give a number from {} to {}", range.start(), range.end()))
    }
}

/// A value parser for a length of time.
#[cfg(feature = "live")]
pub fn seconds(text: &str) -> Result<f32, &'static str> {
    unbraid_files::parse_time(text).map(|seconds| seconds as f32).ok_or("give a time, as in 90, 1:30 or 1m30s")
}
