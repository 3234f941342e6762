//! `unbraid render`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use unbraid_files::Error;
use unbraid_files::session::Session;

use super::flags::SettingsFlags;
use crate::mix::MixJob;
use crate::offline::{Plan, run_each};
use crate::terminal;

/// Render the takes and mixes of a session file
///
/// The separation flags override the session's settings. With --offline, a live recording is separated better than it
/// was in real time.
#[derive(clap::Args)]
pub struct Args {
    /// A session file, or the folder of a recording
    #[arg(value_name = "SESSION.toml")]
    session: PathBuf,
    /// Learn from the whole of each take first, as `separate --offline` does
    #[arg(long, conflicts_with = "latency")]
    offline: bool,
    /// Take the noise out of every take first, as the key `denoise` does
    #[arg(long)]
    denoise: bool,
    #[command(flatten)]
    settings: SettingsFlags,
}

pub fn run(args: &Args) -> Result<()> {
    let path = Session::file_in(&args.session);
    let mut session = Session::load(&path)?;
    if args.offline {
        session.takes.iter_mut().for_each(|take| take.offline = Some(true));
        session.debleeds.iter_mut().for_each(|take| take.latency = None);
    }
    if args.denoise {
        let takes = session.takes.iter_mut().map(|take| &mut take.noise);
        takes
            .chain(session.debleeds.iter_mut().map(|take| &mut take.noise))
            .for_each(|noise| noise.denoise = Some(true));
    }
    let plan = Plan::new(&path, &session, args.settings.overrides()?)?;
    let (jobs, idle): (Vec<_>, Vec<_>) = plan.jobs.iter().partition(|job| !job.output_paths().is_empty());
    let mixes = MixJob::to_render(&path, &session)?;
    ensure!(
        !jobs.is_empty() || !plan.debleeds.is_empty() || !mixes.is_empty(),
        Error::new(&path, "there is nothing to render; add a [[take]] with \"stems\" or \"remix\"")
    );
    let _folders = plan.prepare()?;
    for job in idle {
        terminal::warn(Error::new(&job.input.path, "this take has neither \"stems\" nor \"remix\", so it is skipped"));
    }
    let separated = run_each(&jobs, |job| job.run_in_terminal());
    // One at a time, since each uses every core.
    let cleaned = plan.debleeds.iter().try_for_each(|job| job.run_in_terminal());
    cleaned.and_then(|()| mixes.iter().try_for_each(MixJob::run_in_terminal)).and(separated)
}
