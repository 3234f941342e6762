//! Bounded reads from a file's header.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use symphonia::core::io::MediaSource;

use crate::error::invalid;

/// The most chunks that a header may have. Real files have a few dozen.
pub(super) const MAX_CHUNKS: usize = 10_000;

/// The sizes that programs state when they cannot go back to put the true one.
const UNKNOWN_LENGTH: Range<u64> = 0x7f00_0000..0x8000_0001;

pub(super) fn too_many_chunks() -> io::Error {
    invalid(format!("the header is damaged: it has more than {MAX_CHUNKS} chunks"))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    Little,
    Big,
}

pub(super) struct Bytes {
    source: Box<dyn MediaSource>,
    len: u64,
    is_piped: bool,
}

impl Bytes {
    pub(super) fn new(mut source: Box<dyn MediaSource>) -> io::Result<Self> {
        let len = source.seek(SeekFrom::End(0))?;
        Ok(Self { source, len, is_piped: false })
    }

    /// The header of a file that came through a pipe was written before its length was known.
    pub(super) fn piped(self, is_piped: bool) -> Self {
        Self { is_piped, ..self }
    }

    pub(super) fn len(&self) -> u64 {
        self.len
    }

    pub(super) fn at(&mut self, offset: u64) -> io::Result<&mut Box<dyn MediaSource>> {
        self.source.seek(SeekFrom::Start(offset.min(self.len)))?;
        Ok(&mut self.source)
    }

    pub(super) fn array<const N: usize>(&mut self, offset: u64) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.at(offset)?.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    /// The unsigned integer of `N` bytes at `offset`.
    pub(super) fn number<const N: usize>(&mut self, offset: u64, order: Order) -> io::Result<u64> {
        let mut bytes = self.array::<N>(offset)?;
        if order == Order::Little {
            bytes.reverse();
        }
        Ok(bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    /// Whether a RIFF or IFF chunk that fits in the file starts at `offset`. AIFF has one named `(c) `.
    pub(super) fn has_chunk_at(&mut self, offset: u64, order: Order) -> bool {
        self.array::<4>(offset)
            .is_ok_and(|id| id.iter().all(|&byte| byte.is_ascii_alphanumeric() || b" _()".contains(&byte)))
            && self.number::<4>(offset + 4, order).is_ok_and(|size| offset + 8 + size <= self.len)
    }

    /// Where the chunk after one that ends at `end` starts. Some writers leave out the pad byte.
    pub(super) fn next_chunk(&mut self, end: u64, size: u64, order: Order) -> u64 {
        let padded =
            size % 2 == 1 && (self.has_chunk_at(end.saturating_add(1), order) || !self.has_chunk_at(end, order));
        end.saturating_add(u64::from(padded))
    }

    /// How many bytes of samples start at `offset`, and whether `declared` was wrong about it.
    pub(super) fn sample_bytes(&mut self, offset: u64, declared: u64, order: Order) -> (u64, bool) {
        let present = self.len.saturating_sub(offset);
        if self.is_piped
            && (declared == 0
                || UNKNOWN_LENGTH.contains(&declared)
                || declared >= u32::MAX.into() && declared > present)
        {
            return (present, false);
        }
        let never_closed = declared == 0 && present > 0 && !self.has_chunk_at(offset, order);
        if never_closed || declared > present { (present, true) } else { (declared, false) }
    }

    pub(super) fn into_source(self) -> Box<dyn MediaSource> {
        self.source
    }
}
