//! The oldest C library that a Linux binary runs with.

use std::fmt::{self, Display};
use std::path::Path;
use std::process::Command;
use std::str::FromStr;

use anyhow::{Context, Result, ensure};

use crate::workspace::output;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version(u32, u32);

impl FromStr for Version {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut numbers = text.split('.').map(|number| number.parse().ok());
        let both = numbers.next().flatten().zip(numbers.next().flatten());
        both.map(|(major, minor)| Self(major, minor)).with_context(|| format!("{text} is not a version such as 2.35"))
    }
}

impl Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.0, self.1)
    }
}

pub fn check(binary: &Path, newest: Version) -> Result<()> {
    let listing = output(Command::new("readelf").args(["--version-info", "--wide"]).arg(binary))?;
    let needed = newest_in(&listing).with_context(|| format!("{} names no glibc", binary.display()))?;
    ensure!(needed <= newest, "{} needs glibc {needed}. Build it on a system that has {newest}", binary.display());
    println!("{} needs glibc {needed}", binary.display());
    Ok(())
}

fn newest_in(listing: &str) -> Option<Version> {
    listing.split_whitespace().filter_map(|word| word.strip_prefix("GLIBC_")?.parse().ok()).max()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_are_compared_as_numbers() {
        let listing = "Name: GLIBC_2.9  Flags: none\nName: GLIBC_2.34 \nName: GCC_4.2.0 GLIBC_2.2.5 GLIBC_PRIVATE";
        assert_eq!(newest_in(listing).unwrap().to_string(), "2.34");
    }
}
