//! Where the files' BWF timestamps put them, which is the first guess at how they line up.

use unbraid_files::{Error, Reader};

const DAY_SECONDS: f64 = 86_400.0;

/// When each file starts after the first, by their BWF timestamps, and a warning if those cannot all be used.
pub fn start_seconds(readers: &[Reader]) -> (Vec<f64>, Option<String>) {
    let seconds = |reader: &Reader, frames: u64| frames as f64 / f64::from(reader.spec().sample_rate);
    let stamp = |reader: &Reader| Some(seconds(reader, reader.spec().timestamp?.frames_since_midnight));
    let Some(reference) = readers.iter().find_map(stamp) else {
        return (vec![0.0; readers.len()], None);
    };
    // A recording may run over midnight.
    let near = |stamp: f64| (stamp - reference + DAY_SECONDS / 2.0).rem_euclid(DAY_SECONDS) - DAY_SECONDS / 2.0;
    let first = readers.iter().filter_map(stamp).map(near).fold(0.0, f64::min);
    let starts: Vec<f64> =
        readers.iter().map(|reader| stamp(reader).map_or(0.0, |stamp| near(stamp) - first)).collect();

    let end = |file: usize| {
        starts[file] + readers[file].frames().map_or(f64::INFINITY, |frames| seconds(&readers[file], frames))
    };
    let is_covered = |file: usize| {
        starts[file] == 0.0 || (0..readers.len()).any(|other| starts[other] < starts[file] && starts[file] < end(other))
    };
    let warning = |file: usize, cause: &str| Error::new(readers[file].path(), cause).to_string();
    if let Some(file) = (0..readers.len()).find(|&file| !is_covered(file)) {
        let cause = "this track's timestamp is after the end of the earlier tracks, so Unbraid assumes that they all start together";
        return (vec![0.0; readers.len()], Some(warning(file, cause)));
    }
    let unstamped =
        readers.iter().position(|reader| stamp(reader).is_none()).filter(|_| starts.iter().any(|&start| start > 0.0));
    (
        starts,
        unstamped.map(|file| {
            warning(file, "this track has no timestamp, so Unbraid assumes that it starts with the earliest track")
        }),
    )
}
