//! Mends what a shell does to an argument that was typed without quotes.

use std::ffi::OsString;
use std::path::Path;

use unbraid_files::expand_home;
use unbraid_files::quantity::is_unit;

/// Joins the `dB` of `--gain noise=-6 dB` to its number, and expands a `~` that the shell has left.
pub fn mended(arguments: impl IntoIterator<Item = OsString>) -> Vec<OsString> {
    let mut mended: Vec<OsString> = Vec::new();
    for argument in arguments {
        let is_stray_unit = argument.to_str().is_some_and(is_unit) && !Path::new(&argument).is_file();
        match mended.len().checked_sub(1).filter(|_| is_stray_unit && ends_in_a_flag_s_number(&mended)) {
            Some(last) => mended[last].push(argument),
            None => mended.push(with_home(argument)),
        }
    }
    mended
}

fn ends_in_a_flag_s_number(arguments: &[OsString]) -> bool {
    let [.., before, last] = arguments else {
        return false;
    };
    let (before, last) = (before.to_string_lossy(), last.to_string_lossy().to_lowercase());
    let is_value =
        if last.starts_with("--") { last.contains('=') } else { before.starts_with("--") && !before.contains('=') };
    is_value && (last.ends_with(|c: char| c.is_ascii_digit() || c == '∞') || last.ends_with("inf"))
}

/// No shell expands `--remix=~/mix.wav`, and those of Windows expand no `~` at all.
fn with_home(argument: OsString) -> OsString {
    match argument.to_str().filter(|text| text.starts_with("--")).and_then(|text| text.split_once('=')) {
        Some((flag, value)) => [flag.as_ref(), expand_home(value.as_ref()).as_os_str()].join("=".as_ref()),
        None => expand_home(argument.as_ref()).into(),
    }
}
