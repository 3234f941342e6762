//! Work on files, off the window's thread, with progress and a way to cancel.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::thread::{self, JoinHandle};

use anyhow::{Result, anyhow};
use unbraid::Progress;

use super::App;

/// What a task leaves for the window's thread to do.
pub type Completion = Box<dyn FnOnce(&mut App) + Send>;

pub fn notify(text: String) -> Completion {
    Box::new(|app| app.notify(text))
}

/// Dropping a task cancels it, and waits for it to tidy up.
pub struct Task {
    pub label: String,
    permille: Arc<AtomicU32>,
    cancelled: Arc<AtomicBool>,
    thread: Option<JoinHandle<Result<Completion>>>,
}

impl Task {
    pub fn start(label: String, work: impl FnOnce(Progress) -> Result<Completion> + Send + 'static) -> Self {
        let (permille, cancelled) = (Arc::new(AtomicU32::new(0)), Arc::new(AtomicBool::new(false)));
        let (shown, stop) = (Arc::clone(&permille), Arc::clone(&cancelled));
        let thread = thread::spawn(move || {
            work(&mut |done| {
                shown.store((done * 1e3) as u32, Relaxed);
                if stop.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            })
        });
        Self { label, permille, cancelled, thread: Some(thread) }
    }

    pub fn progress(&self) -> f32 {
        self.permille.load(Relaxed) as f32 / 1e3
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// The result, once.
    pub fn poll(&mut self) -> Option<Result<Completion>> {
        let thread = self.thread.take_if(|thread| thread.is_finished())?;
        Some(thread.join().unwrap_or_else(|_| Err(anyhow!("{} failed unexpectedly", self.label))))
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.cancel();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
