//! Results go to standard output; progress, warnings and errors to standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use unicode_width::UnicodeWidthStr;

use crate::interrupt;

/// Draws nothing unless standard error is a terminal.
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

const BAR_STEPS: u64 = 1000;

/// Prints a result. A reader that has gone away, as `head` does, is not an error.
pub fn say(text: impl Display) {
    let _ = BARS.suspend(|| writeln!(io::stdout(), "{text}"));
}

pub fn say_written(input: &Path, outputs: &[PathBuf]) {
    let names: Vec<_> = outputs.iter().map(|path| path.display().to_string()).collect();
    let line = format!("{} -> {}", input.display(), names.join(", "));
    if outputs.iter().any(|path| unbraid_files::is_standard_stream(path)) { note(line) } else { say(line) }
}

/// Prints one line that is not a result.
pub fn note(text: impl Display) {
    let line = text.to_string().replace(char::is_control, " ");
    let _ = BARS.suspend(|| writeln!(io::stderr(), "{line}"));
}

pub fn warn(text: impl Display) {
    note(format_args!("warning: {text}"));
}

pub fn report(error: &anyhow::Error) {
    if !error.is::<Reported>() {
        note(format_args!("error: {error:#}"));
    }
}

/// Rows of cells in aligned columns.
pub fn table(rows: Vec<Vec<String>>) -> String {
    let width =
        |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.width()).max().unwrap_or(0);
    let line = |row: &Vec<String>| {
        let pad = |(column, cell): (usize, &String)| format!("  {cell}{}", " ".repeat(width(column) - cell.width()));
        row.iter().enumerate().map(pad).collect::<String>().trim_end().replace(char::is_control, " ")
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// A failure whose cause has been printed already.
#[derive(Debug)]
pub struct Reported;

impl Display for Reported {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("failed")
    }
}

impl std::error::Error for Reported {}

/// A progress bar with the time left. It disappears when dropped.
pub struct Bar(ProgressBar);

impl Bar {
    pub fn new(label: impl Display) -> Self {
        Self::styled("{msg} {wide_bar} {percent:>3}%, {eta} left", label)
    }

    /// A line of text that is redrawn in place.
    pub fn line() -> Self {
        Self::styled("{wide_msg}", "")
    }

    fn styled(template: &str, label: impl Display) -> Self {
        let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(BARS.add(ProgressBar::new(BAR_STEPS).with_style(style).with_message(label.to_string())))
    }

    pub fn set_text(&self, text: String) {
        self.0.set_message(text);
    }

    /// Shows the share that is done, and breaks after Ctrl-C. `&mut |done| bar.update(done)` is a
    /// [`unbraid::Progress`].
    pub fn update(&self, done: f32) -> ControlFlow<()> {
        self.0.set_position((done * BAR_STEPS as f32) as u64);
        if interrupt::requested() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
        BARS.remove(&self.0);
    }
}
