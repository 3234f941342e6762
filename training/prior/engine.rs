//! Serves the trainer with the engine's own lessons and cues.
//!
//! A request is a line of JSON, followed by the samples of its `lengths`. An answer is a count of floats, then those.
//! All numbers are little-endian.

use std::error::Error;
use std::fs;
use std::io::{self, BufRead, Read, Write};
use std::path::{Path, PathBuf};

use unbraid::recipe::prior::{self, Episode, FORMAT};
use unbraid::{Example, Latency, Lesson, Preset};

type Failure = Box<dyn Error>;

#[derive(serde::Deserialize)]
struct Request {
    lengths: Vec<usize>,
    task: Task,
}

#[derive(serde::Deserialize)]
#[serde(rename_all = "lowercase")]
enum Task {
    Layout {},
    /// The audio is the examples, of which the first `voices` are voices.
    Learn {
        path: PathBuf,
        voices: usize,
        rest: bool,
        steps: usize,
    },
    /// The audio is what came before, the mixture and the truth.
    Play {
        model: Model,
        source: usize,
        latency: usize,
    },
}

#[derive(serde::Deserialize)]
#[serde(rename_all = "lowercase")]
enum Model {
    Factory(String),
    Whole(PathBuf),
    Joined { parts: Vec<(PathBuf, usize)>, rate: u32 },
}

fn open(path: &Path) -> Result<Preset, Failure> {
    Ok(Preset::from_bytes(&fs::read(path).map_err(|error| format!("{}: {error}", path.display()))?)?)
}

fn preset(model: Model) -> Result<Preset, Failure> {
    match model {
        Model::Factory(name) => Ok(prior::with_prior(&Preset::factory(&name).ok_or("no such factory preset")?, 1)),
        Model::Whole(path) => open(&path),
        Model::Joined { parts, rate } => {
            let parts = parts.iter().map(|(path, source)| Ok((open(path)?, *source)));
            Ok(prior::joined(&parts.collect::<Result<Vec<_>, Failure>>()?, rate))
        }
    }
}

fn answer(task: Task, audio: &[Vec<f32>]) -> Result<Vec<f32>, Failure> {
    match task {
        Task::Layout {} => Ok(prior::layout()),
        Task::Learn { path, voices, rest, steps } => {
            let mut lesson = Lesson::new();
            for (index, samples) in audio.iter().enumerate() {
                let mut example = Example::new();
                example.push(FORMAT.sample_rate, &[samples])?;
                lesson.teach(&index.to_string(), example)?;
            }
            if rest {
                lesson.add_rest()?;
            }
            let unfinished = path.with_extension("part");
            fs::write(&unfinished, prior::learn(lesson, voices, steps)?.to_bytes())?;
            fs::rename(unfinished, path)?;
            Ok(Vec::new())
        }
        Task::Play { model, source, latency } => {
            let [before, mix, truth] = audio else { return Err("playing takes three signals".into()) };
            Ok(prior::play(&preset(model)?, &Episode { source, latency: Latency::ALL[latency], before, mix, truth })?)
        }
    }
}

fn main() -> Result<(), Failure> {
    let (mut input, mut output, mut line) = (io::stdin().lock(), io::stdout().lock(), String::new());
    while input.read_line(&mut line)? > 0 {
        let request: Request = serde_json::from_str(&std::mem::take(&mut line))?;
        let mut audio: Vec<Vec<f32>> = request.lengths.iter().map(|&length| vec![0.0; length]).collect();
        audio.iter_mut().try_for_each(|samples| input.read_exact(bytemuck::cast_slice_mut(samples)))?;
        let values = answer(request.task, &audio)?;
        output.write_all(&(values.len() as u64).to_le_bytes())?;
        output.write_all(bytemuck::cast_slice(&values))?;
        output.flush()?;
    }
    Ok(())
}
