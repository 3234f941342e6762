//! The prior's state through all that a long run can bring.

use super::sounds::{cut, mix, noise, scale, talker};
use super::*;

const SECOND: usize = RATE as usize;

#[test]
fn silence_bad_samples_and_changes_of_level_leave_the_prior_as_good_as_new() {
    let preset = Preset::factory("voice-noise").unwrap();
    let truth = [vec![talker(RATE, 5.0, 1, 0)], vec![noise(5 * SECOND, 1, 0.9)]];
    let (input, (_, mut engine)) = (mix(&truth), start(&preset, RATE, 1, fixed()));
    let probe = |engine: &mut Engine| mean_ratio(&truth, &stems(engine, &input), 2 * SECOND..5 * SECOND);
    let fresh = probe(&mut engine);
    assert_above(fresh, 4.5);

    let mut damaged = cut(&input, 0..SECOND);
    damaged[0].iter_mut().step_by(1000).for_each(|sample| *sample = f32::NAN);
    let minute = vec![input[0].repeat(12)];
    for upset in [scale(&input, 0.0), damaged, scale(&input, 100.0), scale(&input, 0.01), minute] {
        assert!(play(&mut engine, &upset).stems[0][0].iter().all(|sample| sample.is_finite()));
        // Its running level takes five seconds to fall by 40 dB.
        play(&mut engine, &input);
        assert_above(probe(&mut engine), fresh - 1.0);
    }
}
