//! Raises ALSA's callback threads, which cpal leaves at the ordinary priority.

use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::thread;

/// Above every ordinary thread, and below the sound servers and interrupts that feed ours.
const REAL_TIME_PRIORITY: i32 = 4;
/// Within what RealtimeKit grants by default.
const NICE_LEVEL: i32 = -11;

/// Returns a function for the callback to call. Its first call has that thread raised by another.
pub(super) fn raise_on_first_call() -> impl FnMut() + Send + 'static {
    // A channel of fixed size, so that sending does not allocate.
    let (sender, caller) = mpsc::sync_channel(1);
    thread::spawn(move || {
        // Polling spares the audio thread from waking this one.
        loop {
            match caller.try_recv() {
                Ok(thread) => return raise(thread),
                Err(mpsc::TryRecvError::Empty) => thread::sleep(std::time::Duration::from_millis(10)),
                Err(mpsc::TryRecvError::Disconnected) => return,
            }
        }
    });
    let mut is_first = true;
    move || {
        if std::mem::take(&mut is_first) {
            // SAFETY: it has no preconditions.
            let _ = sender.try_send(unsafe { libc::gettid() });
        }
    }
}

fn raise(thread: libc::pid_t) {
    // SAFETY: all zeros is a valid value of this plain struct, and the call only reads it.
    let is_real_time = unsafe {
        let mut parameters: libc::sched_param = std::mem::zeroed();
        parameters.sched_priority = REAL_TIME_PRIORITY;
        libc::sched_setscheduler(thread, libc::SCHED_RR | libc::SCHED_RESET_ON_FORK, &parameters) == 0
    };
    if !is_real_time {
        ask_realtime_kit(thread);
    }
}

/// It gives real-time priority only to a program that agrees to be killed when a thread runs too
/// long. That could cost a recording, so this asks for a high ordinary priority.
fn ask_realtime_kit(thread: libc::pid_t) {
    let _ = Command::new("dbus-send")
        .args(["--system", "--print-reply", "--dest=org.freedesktop.RealtimeKit1", "/org/freedesktop/RealtimeKit1"])
        .arg("org.freedesktop.RealtimeKit1.MakeThreadHighPriorityWithPID")
        .args([format!("uint64:{}", std::process::id()), format!("uint64:{thread}"), format!("int32:{NICE_LEVEL}")])
        .stdin(Stdio::null())
        .output();
}
