//! Runs the built `unbraid` as a user would, on synthesised audio.

mod bad_input;
mod blind;
mod conversation;
mod debleed;
#[cfg(all(target_os = "linux", feature = "window"))]
mod desktop;
mod inputs;
#[cfg(all(target_os = "linux", feature = "live"))]
mod jack;
mod learn;
mod measure;
mod render;
mod separate;
#[path = "../../../tests/engine/sounds.rs"]
#[expect(dead_code, reason = "the engine's tests use the rest")]
mod sounds;
mod test_folder;
