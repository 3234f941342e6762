//! The command line, one file a command.

mod arguments;
mod blind;
mod debleed;
mod demo;
#[cfg(feature = "live")]
mod devices;
mod eval;
mod flags;
mod inspect;
mod learn;
#[cfg(feature = "live")]
mod live;
mod manual;
mod mix;
mod onsets;
mod presets;
mod render;
mod save;
mod separate;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  unbraid demo
  unbraid mix host.wav guest.wav phone.m4a -o episode.mp3
  unbraid learn host=host.wav guest=guest.wav -o show.unbraid
  unbraid separate interview.wav --preset show.unbraid -o stems
  unbraid debleed host.wav guest.wav -o clean

With no command, unbraid opens its window.";

/// Separate and clean up audio: remove mic bleed, split speakers, reduce noise and reverb, and mix podcasts.
#[derive(Parser)]
#[command(name = "unbraid", version, max_term_width = 100, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    Mix(mix::Args),
    Learn(learn::Args),
    Separate(separate::Args),
    Debleed(debleed::Args),
    #[cfg(feature = "live")]
    Live(live::Args),
    Render(render::Args),
    Demo(demo::Args),
    /// List the sound devices
    #[cfg(feature = "live")]
    Devices,
    /// List the factory presets
    Presets,
    Inspect(inspect::Args),
    Eval(eval::Args),
    Onsets(onsets::Args),
    #[command(hide = true)]
    Manual(manual::Args),
}

pub fn run() -> Result<()> {
    match Cli::parse_from(arguments::mended(wild::args_os())).command {
        Some(Command::Mix(args)) => mix::run(&args),
        Some(Command::Learn(args)) => learn::run(&args),
        Some(Command::Separate(args)) => separate::run(&args),
        Some(Command::Debleed(args)) => debleed::run(&args),
        #[cfg(feature = "live")]
        Some(Command::Live(args)) => live::run(&args),
        Some(Command::Render(args)) => render::run(&args),
        Some(Command::Demo(args)) => demo::run(&args),
        #[cfg(feature = "live")]
        Some(Command::Devices) => devices::run(),
        Some(Command::Presets) => presets::run(),
        Some(Command::Inspect(args)) => inspect::run(&args),
        Some(Command::Eval(args)) => eval::run(&args),
        Some(Command::Onsets(args)) => onsets::run(&args),
        Some(Command::Manual(args)) => manual::run(&args),
        #[cfg(feature = "window")]
        None if crate::window::has_display() => live::run(&live::Args::parse_from(["unbraid"])),
        None => Ok(Cli::command().print_help()?),
    }
}
