//! Signs with a Developer ID and notarises if the environment names an Apple account, and signs ad hoc otherwise.

use std::path::Path;
use std::process::Command;

use anyhow::{Result, bail};

const VARIABLES: [&str; 3] = ["APPLE_ID", "APPLE_TEAM_ID", "APPLE_APP_PASSWORD"];

pub enum Signer {
    /// Apple silicon runs nothing without a signature, but accepts one that names no developer.
    AdHoc,
    /// The certificates must be in a keychain.
    Developer { account: String, team: String, password: String },
}

impl Signer {
    pub fn from_environment() -> Result<Self> {
        Self::from_values(VARIABLES.map(|name| std::env::var(name).unwrap_or_default()))
    }

    /// A secret that a repository lacks arrives as an empty variable.
    fn from_values(values: [String; 3]) -> Result<Self> {
        if values.iter().all(String::is_empty) {
            return Ok(Self::AdHoc);
        }
        if let Some(missing) = values.iter().position(String::is_empty) {
            bail!("{} is not set. Signing needs all of {}", VARIABLES[missing], VARIABLES.join(", "));
        }
        let [account, team, password] = values;
        Ok(Self::Developer { account, team, password })
    }

    pub fn codesign(&self, code: &Path, entitlements: &Path) -> Command {
        let mut command = Command::new("codesign");
        command.args(["--force", "--sign"]);
        match self {
            Self::AdHoc => command.arg("-"),
            Self::Developer { .. } => command.args(["Developer ID Application", "--timestamp", "--options", "runtime"]),
        };
        // The hardened runtime denies the microphone to a program without them. A plugin has its host's.
        if matches!(self, Self::Developer { .. }) && code.extension().is_none_or(|kind| kind == "app") {
            command.arg("--entitlements").arg(entitlements);
        }
        command.arg(code);
        command
    }

    pub fn installer_flags(&self) -> &'static [&'static str] {
        match self {
            Self::AdHoc => &[],
            Self::Developer { .. } => &["--sign", "Developer ID Installer", "--timestamp"],
        }
    }

    /// `notarytool` can succeed although Apple refuses the package. Stapling then fails.
    pub fn notarisation(&self, package: &Path) -> Vec<Command> {
        let Self::Developer { account, team, password } = self else { return Vec::new() };
        let (mut submit, mut staple) = (Command::new("xcrun"), Command::new("xcrun"));
        submit.args(["notarytool", "submit"]).arg(package);
        submit.args(["--apple-id", account, "--team-id", team, "--password", password, "--wait"]);
        staple.args(["stapler", "staple"]).arg(package);
        vec![submit, staple]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn signer(values: [&str; 3]) -> Result<Signer> {
        Signer::from_values(values.map(String::from))
    }

    fn words(command: &Command) -> String {
        command.get_args().map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn with_no_secrets_the_signature_is_ad_hoc() {
        let signer = signer(["", "", ""]).unwrap();
        assert_eq!(words(&signer.codesign("a.app".as_ref(), "e".as_ref())), "--force --sign - a.app");
        assert!(signer.installer_flags().is_empty() && signer.notarisation("a.pkg".as_ref()).is_empty());
    }

    #[test]
    fn with_the_secrets_programs_may_use_the_microphone_and_the_package_is_stapled() {
        let signer = signer(["account", "team", "password"]).unwrap();
        for (code, is_program) in [("a.app", true), ("unbraid", true), ("a.vst3", false)] {
            let line = words(&signer.codesign(code.as_ref(), "e".as_ref()));
            assert!(line.contains("--options runtime") && line.contains("--entitlements e") == is_program, "{line}");
        }
        let lines: Vec<String> = signer.notarisation("a.pkg".as_ref()).iter().map(words).collect();
        assert!(lines[0].contains("--team-id team") && lines[1] == "stapler staple a.pkg", "{lines:?}");
    }

    #[test]
    fn a_missing_secret_does_not_pass_as_none() {
        assert!(signer(["account", "", "password"]).err().unwrap().to_string().starts_with("APPLE_TEAM_ID is not set"));
    }
}
