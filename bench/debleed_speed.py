"""Times `unbraid debleed` beside DeepFilterNet, on four synthesised tracks at 48 kHz.

usage: debleed_speed.py [UNBRAID] [--hour]     Needs what speed.py needs, and for --hour 5 GB of disk.
"""

from pathlib import Path

import numpy as np

from speed import beside_peer, main, peak_megabytes, run, voice, write

TRACKS = 4


def microphones(count: int = TRACKS) -> np.ndarray:
    """A minute of talkers who all speak at once. Each microphone hears the others late, and of four 12 dB down."""
    voices = [np.roll(voice(source % TRACKS, 60, 2 + source // TRACKS), 3000 * source) for source in range(count)]
    bleed = [np.sum(voices, axis=0) - own for own in voices]
    return np.array(
        [own + 0.5 / np.sqrt(count) * np.roll(bleed[track], 100 + 20 * track) for track, own in enumerate(voices)]
    )


def measure(unbraid: Path, folder: Path, has_hour: bool) -> None:
    tracks = microphones()

    def debleed(minutes: int, tracks: np.ndarray = tracks) -> list[object]:
        paths = [write(folder / f"{number}.wav", track, minutes) for number, track in enumerate(tracks)]
        return [unbraid, "debleed", *paths, "-o", folder / "clean"]

    minute = debleed(1)
    whole = run(*minute)
    print(f"a minute: {whole.cpu:.1f} s of CPU, {whole.wall:.1f} s")
    streaming = [*minute, "--latency", "balanced"]
    beside_peer({"four close microphones, streaming": (60, streaming), "the same, whole file": (60, minute)})
    two, sixteen = (run(*debleed(1, microphones(count)), "--latency", "balanced").cpu for count in (2, 16))
    print(f"streaming, sixteen tracks cost {sixteen / two:.0f} times what two do")
    if has_hour:
        peak, cost = peak_megabytes(*debleed(60))
        print(f"an hour: {cost.cpu:.0f} s of CPU, {cost.wall:.0f} s, {peak:.0f} MB")


if __name__ == "__main__":
    main(measure)
