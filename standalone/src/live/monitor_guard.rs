//! Notices when the microphone or the output becomes another one, which may be a pair that howls.

use super::device::Fingerprint;

#[derive(Default)]
pub(super) struct MonitorGuard {
    /// Each part of the route as it was first seen while monitoring.
    approved: Fingerprint,
}

impl MonitorGuard {
    /// A part that is missing for now, such as an unplugged output, counts once it is back.
    pub(super) fn has_changed(&mut self, current: Fingerprint) -> bool {
        let mut has_changed = false;
        for (part, value) in current {
            has_changed |= *self.approved.entry(part).or_insert_with(|| value.clone()) != value;
        }
        has_changed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_output_is_a_change_and_the_same_one_coming_back_is_not() {
        let mut guard = MonitorGuard::default();
        let outputs = [None, Some("phones"), None, Some("phones"), Some("speakers"), Some("speakers"), Some("phones")];
        let changes = outputs
            .map(|name| guard.has_changed(name.map(|name| ("output".into(), name.into())).into_iter().collect()));
        assert_eq!(changes, [false, false, false, false, true, true, false]);
    }
}
