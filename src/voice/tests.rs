use super::*;

#[test]
fn it_gives_the_outputs_that_the_trainer_froze() {
    NETWORK.check_frozen(features::ROWS, include_bytes!("weights/voice.f32"));
}

/// `training/voice/spectra.py` has the same signal.
#[test]
fn its_features_are_those_that_the_trainer_froze() {
    let sample = |n: usize| ((n * n % 1009) as f32 / 504.5 - 1.0) * (1 + n / 1000 % 3).pow(3) as f32 / 100.0;
    let samples: Vec<f32> = std::iter::repeat_n(0.0, 2048).chain((0..40 * 192).map(sample)).collect();
    let (mut cleaner, mut track) = (Cleaner::new(Format { sample_rate: 16_000, channels: 1 }), Track::new());
    for end in (2048 + 192..=samples.len()).step_by(192) {
        let frame = Frame { history: &[&samples[..end]], lag: 0, is_live: false };
        (0..Cleaner::STEPS).for_each(|step| cleaner.step(frame, &mut track, step));
    }
    let frozen = include_bytes!("weights/features.f32").as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes));
    assert_eq!(frozen.len(), features::ROWS * CELLS);
    // The trainer has no offset to remove from the lowest cells, and its highest cell runs up to half the sample rate.
    for (index, frozen) in frozen.enumerate().filter(|(index, _)| (12..cells::LOW_CELLS - 1).contains(&(index % CELLS)))
    {
        let own = cleaner.features[index / CELLS][crate::neural::slot(index % CELLS)];
        assert!((own - frozen).abs() < 0.02, "feature {index} is {own}, not {frozen}");
    }
}
