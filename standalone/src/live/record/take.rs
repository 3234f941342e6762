//! One take on the disk: its audio, its models, and its part of the session file.
//!
//! The session is replaced whole, and only ever names files that are already safe, so the folder
//! renders whenever the writing stops.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use unbraid::{Controller, Format, Preset, Settings};
use unbraid_files::session::{self, Change, Debleed, Located, Mix, Noise, Overrides, Session, Take};
use unbraid_files::{Error, NewFolder, Result, Spec, Writer, check_writable, read_at_most, write_atomically};

use crate::live::{Inputs, LiveControls};
use crate::offline::{Denoise, first_unused_number, gain_db, source_names};

/// Dragging a basis makes a new model every frame, and each is megabytes.
const MODEL_INTERVAL: Duration = Duration::from_secs(1);

/// Whether takes can be added to `folder`, which need not exist.
pub fn check_folder(folder: &Path) -> Result<()> {
    let _folder = NewFolder::create(folder)?;
    earlier_session(folder)?;
    check_writable(&Session::file_in(folder))
}

/// The text of the session that `folder` has already, comments and all, and its settings.
fn earlier_session(folder: &Path) -> Result<Option<(String, Overrides)>> {
    let path = Session::file_in(folder);
    if !path.exists() {
        return Ok(None);
    }
    let text =
        session::decode(&read_at_most(&path, session::MAX_BYTES)?).map_err(|fault| Error::new(&path, fault))? + "\n";
    let extended = Session::parse(format!("{text}[[take]]\ninput = \"new\"").as_bytes())
        .map_err(|fault| Error::new(&path, fault))?;
    Ok(Some((text, extended.settings)))
}

pub struct TakeWriter {
    folder: PathBuf,
    /// What precedes this take in the session file.
    preamble: String,
    take: Take,
    /// Stands in the session in place of the take.
    debleed: Option<Debleed>,
    is_saved: bool,
    audio: Writer,
    format: Format,
    planar: Vec<Vec<f32>>,
    frames: u64,
    /// The delay of the chain that plays.
    pub latency_frames: usize,
    controls: LiveControls,
    names: Vec<String>,
    revision: u64,
    model_saved: Instant,
}

impl TakeWriter {
    /// With no `controller`, each channel is a microphone whose bleed is to be removed.
    pub fn start(
        folder: &Path,
        format: Format,
        controls: LiveControls,
        controller: Option<&Controller>,
    ) -> Result<Self> {
        let _folder = NewFolder::create(folder)?;
        let (revision, preset) = controller.map(|controller| (controller.revision(), controller.preset())).unzip();
        let model = preset.as_ref().map(|preset| save_model(folder, preset)).transpose()?;
        let (preamble, mut start) = match earlier_session(folder)? {
            Some((text, theirs)) => {
                let settings = Overrides::between(theirs.over(Settings::default()), controls.setup.settings);
                (text.trim_end().to_owned() + "\n", Mix { preset: model, settings, gains: Vec::new() })
            }
            None => {
                let settings = Overrides {
                    latency: Some(controls.setup.settings.latency),
                    ..Overrides::between(Settings::default(), controls.setup.settings)
                };
                (Session { preset: model, settings, ..Session::default() }.to_string(), Mix::default())
            }
        };
        let names = preset.as_ref().map(source_names).unwrap_or_default();
        start.gains = gains(&names, &controls, controls.setup.denoise);
        let title = format!("take-{}", first_unused_number(|number| folder.join(format!("take-{number}.wav"))));
        let take = Take {
            input: format!("{title}.wav").into(),
            stems: Some(format!("out/{title}").into()),
            remix: Some(format!("out/{title}.wav").into()),
            noise: Noise { denoise: controls.setup.denoise.then_some(true), ..Noise::default() },
            start,
            ..Take::default()
        };
        let debleed = controller.is_none().then(|| Debleed {
            tracks: vec![take.input.clone()],
            output: format!("out/{title}").into(),
            noise: Noise { gain_db: controls.setup.denoise.then(|| gain_db(controls.setup.gains.noise)), ..take.noise },
            ..Debleed::default()
        });
        Ok(Self {
            audio: Writer::record(&folder.join(&take.input.value), Spec::new(format.sample_rate, format.channels))?,
            folder: folder.to_owned(),
            preamble,
            take,
            debleed,
            is_saved: false,
            format,
            planar: vec![Vec::new(); format.channels],
            frames: 0,
            latency_frames: 0,
            controls,
            names,
            revision: revision.unwrap_or_default(),
            model_saved: Instant::now(),
        })
    }

    pub fn seconds(&self) -> f64 {
        self.frames as f64 / f64::from(self.format.sample_rate)
    }

    pub fn write(&mut self, frames: &[Inputs]) -> Result<()> {
        for (index, channel) in self.planar.iter_mut().enumerate() {
            channel.clear();
            channel.extend(frames.iter().map(|frame| frame[index]));
        }
        self.frames += frames.len() as u64;
        self.audio.write(&self.planar)
    }

    pub fn change(&mut self, controls: LiveControls) {
        let before = std::mem::replace(&mut self.controls, controls);
        // A take renders with one list of stages. So where Denoise was off, it keeps all the noise.
        if controls.setup.denoise && !self.take.noise.is_on() {
            self.take.noise.denoise = Some(true);
            self.take.start.gains.push((Denoise::names(&self.names)[0].clone().into(), 0.0));
        }
        let [old, mut new] = [&before, &controls].map(|own| gains(&self.names, own, self.take.noise.is_on()));
        new.retain(|gain| !old.contains(gain));
        self.add(Mix {
            preset: None,
            // A take renders at one latency.
            settings: Overrides { latency: None, ..Overrides::between(before.setup.settings, controls.setup.settings) },
            gains: new,
        });
    }

    /// Notes a lesson, an edit or a loaded preset.
    pub fn follow_model(&mut self, controller: &Controller) -> Result<()> {
        let revision = controller.revision();
        if revision == self.revision || self.debleed.is_some() {
            return Ok(());
        }
        let preset = controller.preset();
        let names = source_names(&preset);
        if names != self.names || self.model_saved.elapsed() >= MODEL_INTERVAL {
            let preset = Some(save_model(&self.folder, &preset)?);
            (self.names, self.revision, self.model_saved) = (names, revision, Instant::now());
            self.add(Mix {
                preset,
                settings: Overrides::default(),
                gains: gains(&self.names, &self.controls, self.take.noise.is_on()),
            });
        }
        Ok(())
    }

    fn add(&mut self, mix: Mix) {
        if mix != Mix::default() {
            // The change met the sound that was leaving the chain, which had come in a latency ago.
            let rate = self.format.sample_rate;
            let heard = self.frames.saturating_sub(self.latency_frames as u64);
            self.take.changes.push(Change { at: (heard as f64 / f64::from(rate) * 1e6).round() / 1e6, fade: 0.0, mix });
            self.is_saved = false;
        }
    }

    pub fn sync(&mut self) -> Result<()> {
        self.audio.sync()?;
        if !self.is_saved && self.frames > 0 {
            let table = self.debleed.as_ref().map_or_else(|| self.take.to_string(), Debleed::to_string);
            let text = format!("{}{table}", self.preamble);
            // Past the limit the audio goes on, and the session keeps the moves that fitted.
            if text.len() <= session::MAX_BYTES {
                write_atomically(&Session::file_in(&self.folder), text.as_bytes())?;
            }
            self.is_saved = true;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        self.sync()?;
        drop(self.audio);
        if self.frames == 0 {
            let _ = fs::remove_file(self.folder.join(&self.take.input.value));
        }
        Ok(())
    }
}

/// The sources' gains, and in a take that has them, those of the noise and the reverb.
fn gains(names: &[String], controls: &LiveControls, has_noise: bool) -> Vec<(Located<String>, f32)> {
    let gains = controls.setup.gains;
    let removed = if controls.setup.denoise { [gains.noise, gains.reverb] } else { [1.0; 2] };
    let removed = Denoise::names(names).into_iter().zip(removed).filter(|_| has_noise);
    names.iter().cloned().zip(gains.sources).chain(removed).map(|(name, gain)| (name.into(), gain_db(gain))).collect()
}

/// Saves a model under a new name, unless it is the same as the last.
fn save_model(folder: &Path, preset: &Preset) -> Result<Located<String>> {
    let name = |number: usize| format!("model-{number}.unbraid");
    let (next, bytes) = (first_unused_number(|number| folder.join(name(number))), preset.to_bytes());
    if fs::read(folder.join(name(next - 1))).is_ok_and(|last| last == bytes) {
        return Ok(name(next - 1).into());
    }
    write_atomically(&folder.join(name(next)), &bytes).map(|()| name(next).into())
}
