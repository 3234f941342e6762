//! The demo's last part: the two microphones as if on two recorders, mixed into one file.

use std::path::{Path, PathBuf};

use anyhow::Result;
use unbraid_files::{Clip, Region};

use crate::mix::{MixJob, MixTrack};
use crate::terminal;

const LATE_SECONDS: f64 = 1.5;

pub fn mix(folder: &Path, [first, second]: [PathBuf; 2]) -> Result<()> {
    terminal::say(format_args!("Mixing the two microphones, as if the second had been started {LATE_SECONDS} s late."));
    let late = Clip { region: Some(Region { start: LATE_SECONDS, end: None }), ..Clip::whole(second) };
    let track = |(name, clip): (&str, Clip)| MixTrack::new(name.to_owned(), clip, None, false);
    let mut job = MixJob::new([("guitar", Clip::whole(first)), ("clarinet", late)].map(track).into());
    (job.outputs.remix, job.session) = (Some(folder.join("mix.wav")), Some(folder.join("mix.toml")));
    job.run_in_terminal()
}
