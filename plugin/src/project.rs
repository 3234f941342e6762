//! What one instance keeps in the host's project, shared by the main, editor and audio threads.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, PoisonError};

use unbraid::chain::Handle;
use unbraid::{Controller, Preset};

use crate::state::{self, Fields, Saved};

const FIRST_PRESET: &str = "voice-noise";
const NO_REVISION: u64 = u64::MAX;

pub(crate) struct Project {
    pub controller: Controller,
    pub chain: Handle,
    /// The last revision of the model that the host knows of.
    known_revision: AtomicU64,
    /// The revision of the model that stands in for one that could not be read.
    stand_in_revision: AtomicU64,
    /// Never locked by the audio thread.
    details: Mutex<Details>,
}

#[derive(Default)]
struct Details {
    /// The fields of a state that could not be read, and why.
    unreadable: Option<(Fields, String)>,
    format_problem: Option<String>,
    window: Option<[u16; 2]>,
}

fn first_preset() -> Preset {
    Preset::factory(FIRST_PRESET).expect("the first preset is built in")
}

impl Project {
    pub fn new() -> Self {
        let controller = Controller::new(first_preset());
        Self {
            known_revision: AtomicU64::new(controller.revision()),
            stand_in_revision: AtomicU64::new(NO_REVISION),
            details: Mutex::default(),
            chain: Handle::new(Some(controller.clone())),
            controller,
        }
    }

    fn details(&self) -> MutexGuard<'_, Details> {
        self.details.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn save(&self) -> Fields {
        let details = self.details();
        match &details.unreadable {
            Some((fields, _)) if self.is_unreadable() => fields.clone(),
            _ => {
                let (preset, tuning) = self.controller.checkpoint();
                state::encode(&Saved { preset, tuning, learned: self.chain.learned(), window: details.window })
            }
        }
    }

    pub fn load(&self, fields: &Fields) {
        let decoded = state::decode(fields);
        let mut details = self.details();
        self.known_revision.store(NO_REVISION, SeqCst);
        let (preset, tuning, learned, unreadable) = match decoded {
            Ok(saved) => {
                details.window = saved.window;
                (saved.preset, saved.tuning, saved.learned, None)
            }
            Err(reason) => (first_preset(), None, Vec::new(), Some((fields.clone(), reason))),
        };
        self.controller.resume(preset, tuning);
        // If these are damaged, playing teaches the same again.
        self.chain.restore(&learned);
        let revision = self.controller.revision();
        self.stand_in_revision.store(if unreadable.is_some() { revision } else { NO_REVISION }, SeqCst);
        self.known_revision.store(revision, SeqCst);
        details.unreadable = unreadable;
    }

    /// Whether the saved model could not be read, and the user has not replaced it. Wait-free.
    pub fn is_unreadable(&self) -> bool {
        self.stand_in_revision.load(SeqCst) == self.controller.revision()
    }

    /// True once for each change of the model, other than by [`Self::load`]. Wait-free.
    pub fn take_change(&self) -> bool {
        let known = self.known_revision.load(SeqCst);
        let current = self.controller.revision();
        known != NO_REVISION
            && known != current
            && self.known_revision.compare_exchange(known, current, SeqCst, SeqCst).is_ok()
    }

    pub fn set_format_problem(&self, problem: Option<String>) {
        self.details().format_problem = problem;
    }

    /// Why the audio is passing unseparated, if it is.
    pub fn warning(&self) -> Option<String> {
        let details = self.details();
        match (&details.unreadable, &details.format_problem) {
            (Some((_, reason)), _) if self.is_unreadable() => Some(format!(
                "The model in this project cannot be opened: {reason}. Audio passes unchanged. \
                 The saved model is kept as it is until you teach or load another."
            )),
            (_, Some(problem)) => Some(format!("Audio passes unchanged: {problem}.")),
            _ => None,
        }
    }

    pub fn window_size(&self) -> Option<[u16; 2]> {
        self.details().window
    }

    pub fn set_window_size(&self, size: [u16; 2]) {
        self.details().window = Some(size);
    }
}
