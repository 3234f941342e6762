//! Trains the factory presets. `presets/README.md` has the command and lists the recordings.

use std::error::Error;
use std::path::Path;

use unbraid::recipe::{self, Kind};
use unbraid::{Audio, Example, Preset};
use unbraid_files::Reader;

type Outcome<T> = Result<T, Box<dyn Error>>;

const TALKERS: [&str; 7] =
    ["f_ivrvoice_ru", "f_libri367", "f_libri533", "f_ljspeech", "m_carlo_it", "m_libri1688", "m_libri3005"];
const NOISES: [&str; 9] =
    ["birds", "boat", "fireplace_long", "running_tap", "stream", "summer_night", "thunderstorm", "waves", "wind"];
const DRUMS: [&str; 4] = ["francium_kick", "francium_claps", "francium_hats", "potassium_hats"];
const PITCHED: [&str; 6] = [
    "escape_from_chaosland_guitar",
    "war_of_freedom_guitar",
    "francium_synth",
    "francium_vocals",
    "potassium_mallet",
    "potassium_vocals",
];

fn main() -> Outcome<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [recordings, output, only @ ..] = &arguments[..] else {
        return Err("usage: recipe RECORDINGS OUTPUT [PRESET...]".into());
    };
    for (name, _) in Preset::factory_list().filter(|(name, _)| only.is_empty() || only.iter().any(|own| own == name)) {
        let preset = match name {
            "voice-noise" => voice_noise(Path::new(recordings))?,
            "drums-rest" => drums_rest(Path::new(recordings))?,
            "centre-sides" => recipe::centre_and_sides()?,
            // The others are made from those when they are loaded.
            _ => continue,
        };
        let path = Path::new(output).join(format!("{name}.unbraid"));
        unbraid_files::write_atomically(&path, &preset.to_bytes())?;
        println!("wrote {}", path.display());
    }
    Ok(())
}

fn voice_noise(folder: &Path) -> Outcome<Preset> {
    let voice = kind("voice", &read(folder, "speech", &TALKERS)?)?;
    let noise = kind("noise", &read(folder, "noise", &NOISES)?)?;
    Ok(recipe::prior::with_prior(&recipe::kind_and_rest(voice, noise, true, 3000)?, 1))
}

fn drums_rest(folder: &Path) -> Outcome<Preset> {
    let (mut drums, mut pitched) = (read(folder, "music", &DRUMS)?, read(folder, "music", &PITCHED)?);
    // The stems are single drums and single instruments, so kits and bands are mixed from them.
    // The recordings have no bass and no toms, so guitars and claps an octave down stand in.
    let (low_claps, basses) = (octave_down(&drums[1]), [octave_down(&pitched[0]), octave_down(&pitched[1])]);
    let kits = [
        mix(&[&drums[0], &drums[1], &drums[2]]),
        mix(&[&drums[0], &low_claps, &drums[3]]),
        mix(&[&low_claps, &drums[2]]),
    ];
    let bands = [mix(&[&basses[0], &pitched[0]]), mix(&[&basses[1], &pitched[5]]), mix(&[&pitched[2], &pitched[3]])];
    drums.extend(kits);
    pitched.extend(basses.into_iter().chain(bands));
    Ok(recipe::kind_and_rest(kind("drums", &drums)?, kind("rest", &pitched)?, false, 1000)?)
}

fn read(folder: &Path, shelf: &str, names: &[&str]) -> Outcome<Vec<Audio>> {
    names.iter().map(|name| Ok(Reader::open(&folder.join(shelf).join(format!("{name}.flac")))?.read_all()?)).collect()
}

fn kind<'a>(name: &'a str, recordings: &[Audio]) -> Outcome<Kind<'a>> {
    let example = |audio: &Audio| {
        let mut example = Example::new();
        example.push(audio.sample_rate, &audio.channels)?;
        Ok(example)
    };
    Ok(Kind { name, recordings: recordings.iter().map(example).collect::<Outcome<_>>()? })
}

fn octave_down(audio: &Audio) -> Audio {
    let samples = audio.channels[0].windows(2).flat_map(|pair| [pair[0], (pair[0] + pair[1]) / 2.0]);
    Audio { sample_rate: audio.sample_rate, channels: vec![samples.collect()] }
}

/// The parts at equal level, at the first one's rate. A part of another rate only changes its pitch.
fn mix(parts: &[&Audio]) -> Audio {
    let mut sum = vec![0.0; parts.iter().map(|part| part.frames()).min().unwrap_or(0)];
    for part in parts {
        let level = (part.channels[0].iter().map(|sample| sample * sample).sum::<f32>() / part.frames() as f32).sqrt();
        sum.iter_mut().zip(&part.channels[0]).for_each(|(sum, sample)| *sum += 0.03 * sample / level);
    }
    Audio { sample_rate: parts[0].sample_rate, channels: vec![sum] }
}
