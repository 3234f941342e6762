//! Runs the built `unbraid` as a user would.

mod bad_input;
mod blind;
mod conversation;
mod debleed;
mod debleed_timing;
mod denoise;
#[cfg(all(target_os = "linux", feature = "window"))]
mod desktop;
mod inputs;
#[cfg(all(target_os = "linux", feature = "live"))]
mod jack;
mod learn;
mod measure;
mod mix;
#[cfg(target_os = "linux")]
mod quality;
mod render;
#[path = "../../../tests/debleed/room.rs"]
#[expect(dead_code, reason = "the library's tests use the rest")]
mod room;
mod separate;
#[path = "../../../tests/engine/sounds.rs"]
#[expect(dead_code, reason = "the engine's tests use the rest")]
mod sounds;
mod test_folder;
#[cfg(windows)]
mod windows;
