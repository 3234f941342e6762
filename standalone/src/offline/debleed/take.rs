//! Between a job and its `[[debleed]]` table in a session.

use std::path::Path;

use unbraid::Latency;
use unbraid_files::session::{Debleed, Fault, Located, find_input, resolve_output};
use unbraid_files::{Clip, Reader};

use super::{Input, Job};

impl Job {
    /// `folder` holds the session. A `forced` latency replaces the take's.
    pub fn of_take(folder: &Path, take: &Debleed, forced: Option<Latency>) -> Result<Self, Fault> {
        let clip = |name: &Located<String>| {
            let path = find_input(folder, &name.value);
            Reader::open(&path).map(|_| Clip::whole(path)).map_err(|error| Fault::at(name.line, error))
        };
        let clips = |names: &[Located<String>]| names.iter().map(clip).collect::<Result<Vec<_>, _>>();
        let fault = |error: anyhow::Error| Fault::at(take.tracks[0].line, error);
        let output = resolve_output(folder, &take.output.value).map_err(|cause| Fault::at(take.output.line, cause))?;
        let job = Self {
            folder: Some(output),
            latency: forced.or(take.latency),
            amount_db: take.amount_db.unwrap_or(f32::INFINITY),
            preset: take.preset.as_ref().map(|name| find_input(folder, &name.value)),
            ..Self::new(Input::list(clips(&take.tracks)?, clips(&take.leave)?).map_err(fault)?)
        };
        job.open().map_err(fault)?;
        Ok(job)
    }
}
