//! Between a device's interleaved samples, of any type, and ours.

use cpal::{Data, FromSample, SampleFormat, SizedSample};

use crate::live::{Frame, Inputs};

/// Reads some channels of a buffer that is so many wide, from an offset in frames.
pub(super) type Read = fn(&Data, usize, &[usize], usize, &mut [Inputs]);
/// Writes to a buffer that is so many channels wide, from an offset in frames.
pub(super) type Write = fn(&mut Data, usize, usize, &[Frame]);

/// `$function::<T>` for the sample type of `$format`, if it is PCM.
macro_rules! for_sample_type {
    ($format:expr, $function:ident) => {
        for_sample_type!(@ $format, $function, F32 f32, F64 f64, I8 i8, I16 i16, I24 cpal::I24, I32 i32, I64 i64, U8 u8, U16 u16, U24 cpal::U24, U32 u32, U64 u64)
    };
    (@ $format:expr, $function:ident, $($name:ident $type:ty),*) => {
        match $format {
            $(SampleFormat::$name => Some($function::<$type>),)*
            _ => None,
        }
    };
}

pub(super) fn reader(format: SampleFormat) -> Option<Read> {
    for_sample_type!(format, read_frames)
}

pub(super) fn writer(format: SampleFormat) -> Option<Write> {
    for_sample_type!(format, write_frames)
}

fn read_frames<T: SizedSample>(data: &Data, width: usize, channels: &[usize], offset: usize, frames: &mut [Inputs])
where
    f32: FromSample<T>,
{
    deinterleave(data.as_slice::<T>().unwrap_or_default(), width, channels, offset, frames);
}

fn deinterleave<T: SizedSample>(samples: &[T], width: usize, channels: &[usize], offset: usize, frames: &mut [Inputs])
where
    f32: FromSample<T>,
{
    for (frame, samples) in frames.iter_mut().zip(samples.chunks_exact(width).skip(offset)) {
        let sample = |input: usize| samples.get(*channels.get(input)?);
        *frame = std::array::from_fn(|input| sample(input).map_or(0.0, |&sample| sample.to_sample()));
    }
}

fn write_frames<T: SizedSample + FromSample<f32>>(data: &mut Data, width: usize, offset: usize, frames: &[Frame]) {
    interleave(data.as_slice_mut::<T>().unwrap_or_default(), width, offset, frames);
}

/// Channels past the second keep the silence that cpal fills the buffer with.
fn interleave<T: SizedSample + FromSample<f32>>(samples: &mut [T], width: usize, offset: usize, frames: &[Frame]) {
    for (samples, &[left, right]) in samples.chunks_exact_mut(width).skip(offset).zip(frames) {
        let sides = if width == 1 { [0.5 * (left + right); 2] } else { [left, right] };
        for (sample, side) in samples.iter_mut().zip(sides) {
            // Resampling can overshoot the limiter, and 24-bit samples would wrap around.
            *sample = T::from_sample(side.clamp(-1.0, 0.999_999));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chosen_channels_are_read_from_integer_samples() {
        let mut frames = [[9.0; 6]; 2];
        deinterleave::<i16>(&[0, 0, 0, 0, 1, 16_384, 3, -8192, 5, -32_768, 7, 0], 4, &[3, 1], 1, &mut frames);
        assert_eq!(frames, [[-0.25, 0.5, 0.0, 0.0, 0.0, 0.0], [0.0, -1.0, 0.0, 0.0, 0.0, 0.0]]);
        deinterleave::<u8>(&[128, 192], 1, &[0, 0], 0, &mut frames);
        assert_eq!(frames.map(|frame| [frame[0], frame[1]]), [[0.0; 2], [0.5; 2]]);
    }

    #[test]
    fn stereo_is_written_to_any_number_of_channels_without_wrapping() {
        let (mut mono, mut wide) = ([0i16; 2], [cpal::I24::from(0i16); 3]);
        interleave(&mut mono, 1, 1, &[[0.5, 0.0]]);
        interleave(&mut wide, 3, 0, &[[1.2, -1.2]]);
        assert_eq!((mono, wide.map(|sample| sample.inner() >> 8)), ([0, 8192], [32_767, -32_768, 0]));
    }
}
