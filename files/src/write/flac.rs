//! FLAC output.

use std::fs::File;
use std::io::{self, BufWriter, Seek};

use flac_codec::encode::{FlacSampleWriter, Options};
use flac_codec::metadata::{VorbisComment, read_info};

use crate::error::invalid;
use crate::originals::FLAC_VENDOR;
use crate::speakers::{FLAC_MASK_COMMENT, flac_default_mask};
use crate::{Metadata, Spec, Timestamp};

const MAX_CHANNELS: usize = 8;

pub(super) struct Flac {
    encoder: FlacSampleWriter<BufWriter<File>>,
    file: File,
}

impl Flac {
    pub(super) fn new(file: File, spec: Spec, bits: usize, kept: &Metadata) -> io::Result<Self> {
        if spec.channels > MAX_CHANNELS {
            return Err(invalid(format!("FLAC holds {MAX_CHANNELS} channels at most, not {}; use WAV", spec.channels)));
        }
        // Guessing how to pair stereo halves the time. Mid and side would then be guessed for loud noise, and outgrow a WAV.
        let mut options = Options::default().no_padding().no_seektable().fast_channel_correlation(true).mid_side(false);
        let is_allowed = |name: &str| name.bytes().all(|byte| matches!(byte, b' '..=b'}') && byte != b'=');
        let tags = kept.tags.iter().filter(|(name, _)| is_allowed(name));
        let field = |(name, value): &(String, String)| match name.as_str() {
            "track" => format!("TRACKNUMBER={value}"),
            name => format!("{}={value}", name.to_uppercase()),
        };
        options =
            options.comment(VorbisComment { vendor_string: FLAC_VENDOR.to_owned(), fields: tags.map(field).collect() });
        if let Some(timestamp) = spec.timestamp {
            options = options.tag(Timestamp::FLAC_COMMENT, timestamp.frames_since_midnight);
        }
        if spec.channels > 2 && spec.channel_mask != flac_default_mask(spec.channels) {
            options = options.tag(FLAC_MASK_COMMENT, format_args!("{:#06x}", spec.channel_mask));
        }
        let output = BufWriter::with_capacity(1 << 16, file.try_clone()?);
        let encoder = FlacSampleWriter::new(output, options, spec.sample_rate, bits as u32, spec.channels as u8, None)?;
        Ok(Self { encoder, file })
    }

    pub(super) fn write(&mut self, interleaved: &[i32]) -> io::Result<()> {
        Ok(self.encoder.write(interleaved)?)
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        self.encoder.finalize()?;
        // The encoder's last write, of the header, is flushed by a drop that hides a failure.
        self.file.rewind()?;
        read_info(self.file)?.total_samples.map(drop).ok_or_else(|| invalid("the header could not be written"))
    }
}
