"""The voice cleaner's transform, cells and input features at 16 kHz. src/voice/features.rs computes the same."""

import numpy as np
from scipy import fft

from training.sounds import RATE

HOP, WINDOW, SHORT_WINDOW, TRANSFORM = 192, 768, 320, 1440
BINS = TRANSFORM // 2 + 1

# The cells up to 8 kHz, and all of them.
LOW_CELLS, CELLS = 116, 128
FEATURES = 6

# The cells from 90 Hz to 3.4 kHz, which every recording has, set the level.
LEVEL_CELLS = slice(4, 93)


def slope(samples: int) -> np.ndarray:
    return np.sin(np.pi / 2 * (np.arange(samples) + 0.5) / samples)


def windows() -> tuple[np.ndarray, np.ndarray]:
    """The engine's analysis and synthesis windows at the `balanced` latency."""
    slack = HOP // 3
    fade = HOP * 7 // 9 - slack
    analysis = np.r_[slope(WINDOW - slack), slope(slack)[::-1]]
    fade_in = np.r_[np.zeros(slack), slope(fade) ** 2, np.ones(HOP - slack - fade)]
    return analysis.astype(np.float32), (np.r_[fade_in, 1 - fade_in] / analysis[-2 * HOP :]).astype(np.float32)


def cell_edges_hz() -> np.ndarray:
    steps = [0]
    while (steps[-1] + max(1, steps[-1] // 100) - 0.5) * 48000 / 4096 <= 20000:
        steps.append(steps[-1] + max(1, steps[-1] // 100))
    runs = [(0, 128, 64), (128, 200, 18), (200, 342, 34), (342, len(steps) - 1, 12)]
    firsts = [low - (-(high - low) * cell // count) for low, high, count in runs for cell in range(count)]
    return (np.array(steps)[[*firsts, -1]] - 0.5) * 48000 / 4096


ANALYSIS, SYNTHESIS = windows()
SHORT_ANALYSIS = np.r_[slope(SHORT_WINDOW // 2), slope(SHORT_WINDOW // 2)[::-1]].astype(np.float32)
EDGES_HZ = cell_edges_hz()


def bin_shares() -> np.ndarray:
    """Bins x low cells: the share of each bin that lies in each cell."""
    edges, bins = EDGES_HZ[: LOW_CELLS + 1] * TRANSFORM / RATE + 0.5, np.arange(BINS)[:, None]
    edges[0], edges[-1] = 0, BINS
    return np.clip(np.minimum(edges[1:], bins + 1) - np.maximum(edges[:-1], bins), 0, 1).astype(np.float32)


BIN_SHARES = bin_shares()


def analyse(samples: np.ndarray, window: np.ndarray = ANALYSIS) -> np.ndarray:
    """Frames x bins. Frame `t` ends at sample `(t + 1) * HOP`."""
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(samples, (len(window) - HOP, 0)), len(window))[::HOP]
    return np.asarray(fft.rfft(frames * window, TRANSFORM))


def cell_power(spectra: np.ndarray) -> np.ndarray:
    return np.asarray((spectra.real**2 + spectra.imag**2) @ BIN_SHARES)


class Features:
    """Follows the level, and each cell's mean and noise floor, for a batch of streams. All are logarithms of power."""

    SIZE = 2 + 3 * CELLS

    def __init__(self, state: np.ndarray) -> None:
        """`state` is streams x SIZE, and is updated in place. It starts as zeros."""
        self.count, self.level = state[:, :1], state[:, 1:2]
        self.mean, self.floor, self.last = np.split(state[:, 2:], 3, axis=1)

    def step(self, power: np.ndarray, short_power: np.ndarray) -> np.ndarray:
        """From streams x cells to streams x FEATURES x cells."""
        loudness = np.log(power[:, LEVEL_CELLS].sum(axis=1, keepdims=True) / 64 + 1e-20)
        self.count += 1
        # The first frames are still filling the window, so they replace what was known.
        is_new = self.count <= 4
        rise = np.clip(loudness - self.level, -3, 3)
        self.level[:] = np.where(is_new, loudness, self.level + np.where(rise > 0, 0.1, 0.006) * rise)
        least, most = np.exp(np.minimum(self.level, loudness + 9) - 16), np.exp(self.level + 14)
        now = np.log(np.minimum(power, most) + least)
        short = np.log(np.minimum(short_power, most) + least)
        self.mean += np.where(
            is_new, now - self.mean, np.maximum(0.012, 1 / self.count) * (now - self.mean).clip(-5, 5)
        )
        above = now - self.floor
        self.floor += np.where(is_new, above, np.where(above < 0, 0.06, 0.012) * above.clip(-6, 2))
        relative, change = now - self.level, np.where(is_new, 0, now - self.last)
        self.last[:] = now
        short[:, LOW_CELLS:] = now[:, LOW_CELLS:]
        features = [
            0.2 * relative + 1,
            np.exp(0.25 * np.minimum(relative, 6)) - 0.5,
            0.35 * (now - self.mean),
            0.3 * (now - self.floor) - 0.6,
            0.5 * change,
            0.6 * (short - now),
        ]
        return np.stack(features, axis=1).clip(-4, 4)


def frozen_features() -> bytes:
    """The last features of a fixed signal, which hold the engine's to these in a test."""
    index = np.arange(40 * HOP)
    samples = (index**2 % 1009 / 504.5 - 1) * (1 + index // 1000 % 3) ** 3 / 100
    powers = (np.pad(cell_power(analyse(samples, own)), ((0, 0), (0, 12))) for own in (ANALYSIS, SHORT_ANALYSIS))
    follower = Features(np.zeros((1, Features.SIZE)))
    features = [follower.step(power[None], short[None]) for power, short in zip(*powers, strict=True)]
    return features[-1].astype("<f4").tobytes()
