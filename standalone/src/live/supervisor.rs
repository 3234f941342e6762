//! Opens the devices, watches them, and opens them again when they fail.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::Result;
use unbraid::{Format, Pace};

use super::device::{self, Choice, Connection, RETRY_INTERVAL};
use super::monitor_guard::MonitorGuard;
use super::processor::Processor;
use super::record::{Recorder, Tap};
use super::{Shared, Source, lock};

const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// How long a device must work before its problem is forgotten, so that one that keeps opening
/// and failing gives one message.
const PROBATION: Duration = Duration::from_millis(300);

struct Running {
    // Closed first, so that the recorder gets all of the audio.
    connection: Box<dyn Connection>,
    _recorder: Option<Recorder>,
    well_since: Instant,
}

pub(super) fn run(shared: &Arc<Shared>, orders: &Receiver<(Choice, Source)>) {
    let mut wanted = None;
    let mut running: Option<Running> = None;
    let mut next_try = Instant::now();
    let mut guard = MonitorGuard::default();
    let complain = |error: anyhow::Error| _ = lock(&shared.status).problem.get_or_insert(format!("{error:#}"));
    loop {
        match orders.recv_timeout(POLL_INTERVAL) {
            Ok(order) => {
                wanted = orders.try_iter().last().or(Some(order));
                running = None;
                next_try = Instant::now();
                shared.counters.dropouts.store(0, Relaxed);
                // What was learned from one input would mislead on another.
                shared.chain.restore(&[]);
                let mut status = lock(&shared.status);
                (status.route, status.problem) = (None, None);
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        shared.chain.prepare();
        let controls = lock(&shared.controls).0;
        if !controls.monitor {
            guard = MonitorGuard::default();
            shared.counters.device_has_changed.store(false, Relaxed);
        }
        match (&mut running, &wanted) {
            (None, Some((choice, source))) if Instant::now() >= next_try => {
                running = open(shared, choice, source).map_err(complain).ok();
                next_try = Instant::now() + RETRY_INTERVAL;
            }
            (None, _) => {}
            (Some(current), _) => match current.connection.check(shared.chain.latency_frames()) {
                Ok(health) => {
                    let has_changed = controls.monitor && guard.has_changed(current.connection.fingerprint());
                    shared.counters.device_has_changed.store(has_changed, Relaxed);
                    lock(&shared.status).route = Some(health.route);
                    if let Some(problem) = health.output_problem {
                        complain(problem);
                        current.well_since = Instant::now();
                    } else if current.well_since.elapsed() > PROBATION {
                        lock(&shared.status).problem = None;
                    }
                }
                Err(error) => {
                    complain(error);
                    lock(&shared.status).route = None;
                    running = None;
                    next_try = Instant::now() + RETRY_INTERVAL;
                }
            },
        }
    }
}

fn open(shared: &Arc<Shared>, choice: &Choice, source: &Source) -> Result<Running> {
    shared.counters.input_is_silent.store(false, Relaxed);
    let mut recorder = None;
    let connection = match source {
        Source::Microphone => device::open_duplex(choice, &shared.counters, &mut |format| {
            let (tap, started) = Recorder::start(Arc::clone(shared), format);
            recorder = Some(started);
            processor(shared, format, Some(tap))
        })?,
        #[cfg(feature = "window")]
        Source::File(playback) => {
            device::open_output(choice, playback.format().sample_rate, &shared.counters, &mut |rate| {
                playback.player(processor(shared, playback.format(), None)?, rate)
            })?
        }
    };
    Ok(Running { connection, _recorder: recorder, well_since: Instant::now() })
}

fn processor(shared: &Shared, format: Format, tap: Option<Tap>) -> Result<Processor> {
    let setup = lock(&shared.controls).0.setup;
    let chain = shared.chain.chain(format, 0, Pace::Live, &setup)?;
    let (controls, audio) = &mut *lock(&shared.controls);
    let (input, output) = triple_buffer::triple_buffer(controls);
    *audio = Some(input);
    Ok(Processor::new(chain, format, output, tap, Arc::clone(&shared.counters)))
}
