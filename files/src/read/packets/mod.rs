//! Sound that comes as packets in a container, which Symphonia takes apart.

mod aac;
mod bare_frames;
mod clock;
mod codec;
mod container;
mod matroska;
mod mp4;
mod opus;
mod outline;

use std::collections::VecDeque;
use std::io;

use symphonia::core::errors::Error as Fault;
use symphonia::core::formats::{FormatReader, Track};
use symphonia::core::packet::Packet;

use super::bytes::Bytes;
use super::decode::{
    Block, ChosenTrack, Damage, Decode, NotBuiltIn, frame_count, keep_frames, unreadable, unsupported,
};
use crate::Spec;
use crate::error::invalid;
pub(super) use bare_frames::id3_tag_length;
use clock::Clock;
use codec::Codec;
pub(super) use container::Container;
use outline::Outline;

/// How many packets may fail before any has decoded. An MP3 cut from a stream starts with a few.
const MAX_FALSE_STARTS: usize = 32;
/// How many packets of sound may come before the first picture: over three minutes.
const MAX_QUEUED_PACKETS: usize = 10_000;
/// The longest stretch of silence that stands in for one damaged packet.
const MAX_PACKET_FRAMES: u64 = 65_536;
/// A stated length may exceed the decoded one by the encoder's delay and padding.
const LENGTH_SLACK_FRAMES: u64 = 4096;

const LOST_FRAMES: &str = "a damaged part of the file was skipped, so the audio after it is too early";

pub(super) struct Packets {
    format: Box<dyn FormatReader>,
    container: Container,
    outline: Outline,
    track: Track,
    codec: Codec,
    clock: Clock,
    /// Known once a packet has decoded: headers leave it out, or are wrong.
    spec: Option<Spec>,
    /// Packets that have been read ahead.
    queue: VecDeque<Packet>,
    has_ended: bool,
    is_chain_pending: bool,
    first_block: Option<(i64, Block)>,
    decoded: u64,
    has_converted: bool,
    damage: Damage,
}

impl Packets {
    pub(super) fn new(bytes: Bytes, container: Container, wanted_track: Option<usize>) -> io::Result<Self> {
        let (format, outline) = container.open(bytes, wanted_track)?;
        let track = outline.sound_track(&*format)?;
        let mut this = Self {
            codec: Codec::new(container, &track)?,
            clock: Clock::new(container, outline.is_video),
            format,
            container,
            outline,
            track,
            spec: None,
            queue: VecDeque::new(),
            has_ended: false,
            is_chain_pending: false,
            first_block: None,
            decoded: 0,
            has_converted: false,
            damage: Damage::default(),
        };
        this.read_ahead(aac::PACKETS_TO_EXAMINE)?;
        if this.codec.is_aac() && aac::is_high_efficiency(this.queue.iter().map(|packet| &*packet.data)) {
            return Err(unsupported("HE-AAC"));
        }
        while this.outline.awaited_picture.is_some() && !this.has_ended {
            if this.queue.len() >= MAX_QUEUED_PACKETS {
                return Err(unsupported("a video whose picture starts minutes after its sound"));
            }
            this.read_ahead(this.queue.len() + 1)?;
        }
        let mut block = Vec::new();
        while this.spec.is_none() {
            match this.decode_packet(&mut block)? {
                Some(first) if this.damage.silenced_parts <= MAX_FALSE_STARTS => {
                    this.first_block = Some((first, std::mem::take(&mut block)));
                }
                None if this.damage.silenced_parts == 0 => return Err(invalid("the file holds no audio")),
                _ => return Err(unreadable("its first packets do not decode")),
            }
        }
        Ok(this)
    }

    /// Reads until `count` packets of the track are queued, or the file ends.
    fn read_ahead(&mut self, count: usize) -> io::Result<()> {
        while self.queue.len() < count && !self.has_ended {
            match self.format.next_packet() {
                Ok(Some(packet)) if packet.track_id == self.track.id => self.queue.push_back(packet),
                Ok(Some(packet)) if self.outline.awaited_picture == Some(packet.track_id) => {
                    let picture = self.format.tracks().iter().find(|track| track.id == packet.track_id);
                    self.outline.origin = picture.map(|track| seconds(track, &packet));
                    self.outline.awaited_picture = None;
                }
                Ok(Some(_)) => {}
                Ok(None) => self.has_ended = true,
                // Ogg streams may be chained one after another. The queue still belongs to the earlier one.
                Err(Fault::ResetRequired) => {
                    self.is_chain_pending = true;
                    self.has_ended = true;
                }
                Err(Fault::IoError(error)) if error.kind() != io::ErrorKind::UnexpectedEof => return Err(error),
                Err(Fault::IoError(_)) => {
                    self.damage.cut_short = self.container != Container::Matroska;
                    self.has_ended = true;
                }
                Err(fault) if !self.outline.is_cut_short => return Err(unreadable(fault)),
                Err(_) => self.has_ended = true,
            }
        }
        Ok(())
    }

    fn next_packet(&mut self) -> io::Result<Option<Packet>> {
        // One is kept in hand, so that the last is known when it comes.
        self.read_ahead(2)?;
        while self.queue.is_empty() && std::mem::take(&mut self.is_chain_pending) {
            self.track = self.outline.sound_track(&*self.format)?;
            self.codec = Codec::new(self.container, &self.track)?;
            self.clock.restart();
            (self.has_ended, self.decoded) = (false, 0);
            self.read_ahead(2)?;
        }
        if self.queue.is_empty() {
            let missing = self.stated_frames().map(|frames| frames > self.decoded + LENGTH_SLACK_FRAMES);
            self.damage.cut_short = self.outline.is_cut_short || missing.unwrap_or(self.damage.cut_short);
        }
        Ok(self.queue.pop_front())
    }

    /// The length that the header promises. An MP3 with no gapless header has none, and an MP4's includes its gaps.
    fn stated_frames(&self) -> Option<u64> {
        let is_exact = match self.container {
            Container::BareFrames => self.track.delay.is_some(),
            container => container != Container::Mp4,
        };
        // A capture of a broadcast starts at the station's count.
        let before_start = self.track.start_ts.get().max(0) as u64;
        self.track.num_frames.map(|frames| frames.saturating_sub(before_start)).filter(|&frames| frames > 0 && is_exact)
    }

    fn decode_packet(&mut self, block: &mut Block) -> io::Result<Option<i64>> {
        let Some(packet) = self.next_packet()? else {
            return Ok(None);
        };
        match self.codec.decode(&packet, block)? {
            Some(spec) => self.conform(block, spec)?,
            None => {
                // Silence keeps everything after the damage in its place.
                self.damage.silenced_parts += 1;
                let ticks = self.track.time_base.map_or(0.0, clock::tick_seconds) * packet.block_dur().get() as f64;
                let Some(spec) = self.spec else {
                    return Ok(Some(0));
                };
                let frames = ((ticks * f64::from(spec.sample_rate)).round() as u64).min(MAX_PACKET_FRAMES);
                *block = vec![vec![0.0; frames as usize]; spec.channels];
            }
        }
        let rate = f64::from(self.spec().sample_rate);
        let dropped = self.trim(&packet, block, rate);
        self.decoded += frame_count(block) as u64;
        let time = seconds(&self.track, &packet);
        Ok(Some(self.clock.place(block, time, dropped, rate, &self.outline)))
    }

    /// Brings a block of `found` to the format of the first. ffmpeg garbles an Ogg chain whose channels change.
    fn conform(&mut self, block: &mut Block, found: Spec) -> io::Result<()> {
        let first = *self.spec.get_or_insert(found);
        let changing = NotBuiltIn::ChangingFormat(None);
        match (&block[..], first.channels, first.sample_rate == found.sample_rate) {
            _ if first == found => return Ok(()),
            ([mono], 2, true) => block.push(mono.clone()),
            ([left, right], 1, true) => *block = vec![left.iter().zip(right).map(|(a, b)| (a + b) / 2.0).collect()],
            _ if self.container == Container::Ogg && first.channels != found.channels => {
                return Err(invalid(format!("{changing}; split the file there")));
            }
            _ => return Err(changing.into()),
        }
        self.has_converted = true;
        Ok(())
    }

    /// Removes the encoder's delay and padding. Returns how many frames went from the start.
    fn trim(&mut self, packet: &Packet, block: &mut Block, rate: f64) -> u64 {
        if self.codec.trims_itself() {
            return packet.trim_start.get();
        }
        // Symphonia marks as padding all that follows the stated length, though in an MP3 that was
        // joined to another there is sound.
        let padded_end =
            self.stated_frames().map(|frames| frames.saturating_add(self.track.padding.unwrap_or(0).into()));
        let is_padded =
            self.container != Container::BareFrames || padded_end.is_some_and(|end| packet.pts.get() < end as i64);
        let mut padding = if is_padded { packet.trim_end.get() } else { 0 };
        if self.queue.is_empty() {
            padding = padding.max((self.outline.end_padding_seconds * rate).round() as u64);
        }
        let frames = frame_count(block) as u64;
        let delay = self.codec.take_delay(frames).unwrap_or(packet.trim_start.get());
        keep_frames(block, 0, delay as i64..frames.saturating_sub(padding) as i64);
        delay
    }
}

impl Decode for Packets {
    fn spec(&self) -> Spec {
        let timestamp = if let Container::Wav { timestamp, .. } = self.container { timestamp } else { None };
        Spec { timestamp, ..self.spec.unwrap_or(Spec::new(0, 0)) }
    }

    fn frames(&self) -> Option<u64> {
        let (rate, media) = (f64::from(self.spec().sample_rate), self.format.media_info());
        let whole =
            media.duration.zip(media.time_base).map(|(ticks, base)| ticks.get() as f64 * clock::tick_seconds(base));
        let counted = self.outline.counted_frames;
        let stated =
            self.track.num_frames.filter(|&frames| frames.saturating_add(LENGTH_SLACK_FRAMES) >= counted.unwrap_or(0));
        let audible = self.clock.audible(rate, &self.outline).end;
        let frames = (audible < i64::MAX).then_some(audible.max(0) as u64).or(stated).or(counted);
        frames.or(whole.map(|seconds| (seconds * rate) as u64)).filter(|&frames| frames > 0)
    }

    fn read(&mut self, block: &mut Block) -> io::Result<Option<i64>> {
        match self.first_block.take() {
            Some((first, samples)) => {
                *block = samples;
                Ok(Some(first))
            }
            None if self.clock.has_ended() => Ok(None),
            None => self.decode_packet(block),
        }
    }

    fn warnings(&self) -> Vec<String> {
        let damage = Damage {
            // The end of the file may be met early, while reading ahead.
            cut_short: self.damage.cut_short && self.queue.is_empty() && !self.outline.has_lost_frames,
            // Time jumps in Ogg only where a page is lost.
            silenced_parts: self.damage.silenced_parts
                + if self.container == Container::Ogg { self.clock.jumps } else { 0 },
        };
        let lost = self.outline.has_lost_frames.then(|| LOST_FRAMES.to_owned());
        let converted = self.has_converted.then(|| NotBuiltIn::conversion_to(self.spec()));
        damage.warnings().into_iter().chain(lost).chain(converted).collect()
    }

    fn track(&self) -> ChosenTrack {
        self.outline.chosen
    }
}

fn seconds(track: &Track, packet: &Packet) -> f64 {
    track.time_base.map_or(0.0, clock::tick_seconds) * packet.pts.get() as f64
}
