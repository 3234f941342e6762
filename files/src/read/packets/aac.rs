//! Tells HE-AAC from AAC-LC where the header does not.
//!
//! HE-AAC hides its top octave in a fill element, which an AAC-LC decoder passes over in silence. Elements have no
//! lengths to skip by, but fill comes last in a packet, so it can be found from the end.

pub(super) const PACKETS_TO_EXAMINE: usize = 16;

const FILL_ELEMENT: u32 = 0b110;
const END_ELEMENT: u32 = 0b111;
/// The kinds of fill: band replication without and with a checksum, and two that only pad.
const REPLICATION: [u32; 2] = [0xd, 0xe];
const PADDING: [u32; 2] = [0x0, 0x1];
const MAX_FILL_BYTES: usize = 269;
/// How many elements of padding may follow.
const MAX_PADDINGS: usize = 3;

/// A few packets of AAC-LC in a hundred end that way by chance, so most of them must.
pub(super) fn is_high_efficiency<'a>(packets: impl Iterator<Item = &'a [u8]>) -> bool {
    let found: Vec<bool> = packets.take(PACKETS_TO_EXAMINE).map(replicates_bands).collect();
    found.len() > 2 && found.iter().filter(|&&found| found).count() * 2 > found.len()
}

fn replicates_bands(packet: &[u8]) -> bool {
    let after_last_one =
        packet.iter().rposition(|&byte| byte != 0).map(|last| last * 8 + 8 - packet[last].trailing_zeros() as usize);
    let end = after_last_one.and_then(|after| after.checked_sub(3)).filter(|&end| bits(packet, end, 3) == END_ELEMENT);
    end.is_some_and(|end| ends_in_replication(packet, end, MAX_PADDINGS))
}

/// Tries each length for a fill element that ends at bit `end`.
fn ends_in_replication(packet: &[u8], end: usize, paddings_left: usize) -> bool {
    (0..=MAX_FILL_BYTES).any(|count| {
        let (header, header_bits) = match count as u32 {
            short @ ..15 => (FILL_ELEMENT << 4 | short, 7),
            long => ((FILL_ELEMENT << 4 | 15) << 8 | (long - 14), 15),
        };
        let Some(start) =
            end.checked_sub(count * 8 + header_bits).filter(|&start| bits(packet, start, header_bits) == header)
        else {
            return false;
        };
        let kind = if count == 0 { PADDING[0] } else { bits(packet, start + header_bits, 4) };
        REPLICATION.contains(&kind)
            || (PADDING.contains(&kind) && paddings_left > 0 && ends_in_replication(packet, start, paddings_left - 1))
    })
}

fn bits(packet: &[u8], start: usize, count: usize) -> u32 {
    (start..start + count).fold(0, |number, bit| number << 1 | u32::from(packet[bit / 8] >> (7 - bit % 8) & 1))
}
