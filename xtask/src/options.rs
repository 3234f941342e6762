//! The flags of `bundle`, `install` and `dist`.

use anyhow::{Context, Result, bail};

use crate::glibc;
use crate::target::Target;

pub struct Options {
    pub target: Target,
    pub builds: bool,
    pub newest_glibc: Option<glibc::Version>,
}

impl Options {
    pub fn parse(flags: &[&str]) -> Result<Self> {
        let mut options = Self { target: Target::host(), builds: true, newest_glibc: None };
        let mut words = flags.iter().flat_map(|flag| flag.splitn(2, '='));
        while let Some(flag) = words.next() {
            let mut value = || words.next().with_context(|| format!("{flag} needs a value"));
            match flag {
                "--target" | "--universal" if !options.target.triples.is_empty() => bail!("give only one target"),
                "--target" => options.target = Target::of(value()?)?,
                "--universal" => options.target = Target::universal()?,
                "--glibc" => options.newest_glibc = Some(value()?.parse()?),
                "--no-build" => options.builds = false,
                "--release" => {}
                _ => bail!("there is no option {flag}; see `cargo xtask help`"),
            }
        }
        Ok(options)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_follows_a_space_or_an_equals_sign() {
        let options = Options::parse(&["--target=x86_64-pc-windows-gnu", "--glibc", "2.35", "--no-build"]).unwrap();
        assert_eq!((options.target.name().as_str(), options.builds), ("windows-x86_64", false));
        assert_eq!(options.newest_glibc.unwrap().to_string(), "2.35");
    }

    #[test]
    fn mistakes_are_named() {
        for (flags, words) in [
            (&["--target"][..], "needs a value"),
            (&["--fast"], "no option --fast"),
            (&["--target", "wasm32-unknown-unknown"], "not Linux, macOS or Windows"),
            (&["--target=x86_64-pc-windows-gnu", "--universal"], "only one target"),
            (&["--glibc", "old"], "such as 2.35"),
        ] {
            let message = Options::parse(flags).err().unwrap().to_string();
            assert!(message.contains(words), "{message}");
        }
    }
}
