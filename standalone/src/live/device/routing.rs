//! Where Linux really sends the sound. A sound server moves a stream, and a card switches from its
//! headphone socket to its speakers, without a word to the stream itself.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use alsa::ctl::ElemIface;

use super::Fingerprint;
use crate::live::lock;

/// Too short for a howl to build up.
const LOOK_INTERVAL: Duration = Duration::from_millis(150);

/// The server's streams, the devices that they are on, and its word for one of those.
const SIDES: [[&str; 3]; 2] = [["sink-inputs", "sinks", "Sink"], ["source-outputs", "sources", "Source"]];

pub(super) struct Routing {
    /// `pactl subscribe`, which serves both PulseAudio and PipeWire.
    subscription: Option<Child>,
    server: Arc<Mutex<Fingerprint>>,
    sockets: (Instant, Fingerprint),
}

impl Routing {
    pub(super) fn watch() -> Self {
        let server = Arc::new(Mutex::default());
        let mut subscription = pactl(&["subscribe"]).stdout(Stdio::piped()).spawn().ok();
        if let Some(events) = subscription.as_mut().and_then(|child| child.stdout.take()) {
            let server = Arc::clone(&server);
            thread::spawn(move || follow(BufReader::new(events), &server));
        }
        Self { subscription, server, sockets: (Instant::now(), headphone_sockets()) }
    }

    pub(super) fn fingerprint(&mut self) -> Fingerprint {
        if self.sockets.0.elapsed() > LOOK_INTERVAL {
            self.sockets = (Instant::now(), headphone_sockets());
        }
        lock(&self.server).clone().into_iter().chain(self.sockets.1.clone()).collect()
    }
}

impl Drop for Routing {
    fn drop(&mut self) {
        if let Some(child) = &mut self.subscription {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}

fn pactl(arguments: &[&str]) -> Command {
    let mut command = Command::new("pactl");
    command.args(arguments).env("LC_ALL", "C").stdin(Stdio::null()).stderr(Stdio::null());
    command
}

fn follow(mut events: impl BufRead, server: &Mutex<Fingerprint>) {
    let list = |what| Some(String::from_utf8_lossy(&pactl(&["list", what]).output().ok()?.stdout).into_owned());
    let mut is_stale = true;
    loop {
        if is_stale {
            let look = |[streams, devices, word]: [&'static str; 3]| {
                Some((word.to_owned(), device_of(std::process::id(), &list(streams)?, &list(devices)?, word)?))
            };
            let found = SIDES.into_iter().filter_map(look).collect();
            *lock(server) = found;
            thread::sleep(LOOK_INTERVAL);
        }
        let Ok(news @ [_, ..]) = events.fill_buf() else { return };
        // Each look is itself an event, about a client.
        is_stale = String::from_utf8_lossy(news).lines().any(|line| !line.contains("on client"));
        let length = news.len();
        events.consume(length);
    }
}

/// The name and port of the device that a process's stream is on, from two of the server's lists.
fn device_of(process: u32, streams: &str, devices: &str, word: &str) -> Option<String> {
    fn field<'a>(entry: &'a str, name: &str) -> Option<&'a str> {
        entry.lines().find_map(|line| line.trim().strip_prefix(name)?.strip_prefix(": "))
    }
    let stream =
        streams.split("\n\n").find(|entry| entry.contains(&format!("application.process.id = \"{process}\"")))?;
    let heading = format!("{word} #{}\n", field(stream, word)?);
    let device = devices.split("\n\n").find(|entry| entry.starts_with(&heading))?;
    Some(format!("{} {}", field(device, "Name")?, field(device, "Active Port").unwrap_or_default()))
}

/// Whether something is plugged into each socket that can tell.
fn headphone_sockets() -> Fingerprint {
    super::side::quieten();
    let mut sockets = Fingerprint::new();
    for card in alsa::card::Iter::new().map_while(Result::ok) {
        let Ok(controls) = alsa::hctl::HCtl::from_card(&card, false).and_then(|open| open.load().map(|()| open)) else {
            continue;
        };
        sockets.extend(controls.elem_iter().filter_map(|control| {
            let id = control.get_id().ok().filter(|id| id.get_interface() == ElemIface::Card)?;
            let name = id.get_name().ok().filter(|name| name.contains("Head") && name.ends_with(" Jack"))?;
            Some((format!("{} {name}", card.get_index()), control.read().ok()?.get_boolean(0)?.to_string()))
        }));
    }
    sockets
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn our_own_stream_leads_to_its_device_and_port() {
        let stream = |sink, process| {
            format!("Sink Input #9\n\tSink: {sink}\n\tProperties:\n\t\tapplication.process.id = \"{process}\"\n")
        };
        let streams = [stream(12, 700), stream(1, 70)].join("\n");
        let devices = "Sink #12\n\tName: usb\n\nSink #1\n\tName: laptop\n\tActive Port: headphones\n";
        let found = [70, 700, 7].map(|process| device_of(process, &streams, devices, "Sink"));
        assert_eq!(found, [Some("laptop headphones".into()), Some("usb ".into()), None]);
    }
}
