"""Mel spectra as src/presence/mel.rs makes them, and the changes that a recording makes to them."""

import numpy as np
import soxr
import torch
from scipy import fft
from torch import Tensor

from training.sounds import RATE, Library, Random, unit

MELS, WINDOW, HOP = 40, 400, 192


def position(hz: np.ndarray) -> np.ndarray:
    low, high = np.log1p(np.array([60, 7900]) / 700)
    return np.asarray((np.log1p(hz / 700) - low) / (high - low) * (MELS + 1) - 1)


BIN_SHARES = np.maximum(1 - np.abs(position(np.linspace(0, RATE / 2, 257))[:, None] - np.arange(MELS)), 0).astype("f4")
HANN = (np.sin(np.pi * (np.arange(WINDOW) + 0.5) / WINDOW) ** 2).astype("f4")


def mels(samples: np.ndarray, speed: float = 1) -> Tensor:
    """Frames x bands of power, where the loud frames sum to 1."""
    samples = samples if speed == 1 else soxr.resample(samples, RATE * speed, RATE)
    frames = np.lib.stride_tricks.sliding_window_view(samples.astype("f4"), WINDOW)[::HOP]
    power = np.abs(fft.rfft(frames * HANN, 512)) ** 2 @ BIN_SHARES
    return torch.from_numpy(power / np.float32(np.quantile(power.sum(axis=1), 0.87) + 1e-12))


def tune(random: Random, length: int) -> np.ndarray:
    """A few instruments that play notes on one beat, as there is little music to train on."""
    result, beat = np.zeros(length + 2 * RATE, np.float32), int(random.uniform(0.11, 0.35) * RATE)
    for _ in range(random.integers(1, 5)):
        key, count, slope = np.exp(random.uniform(4, 6.5)), random.integers(1, 25), random.uniform(0.3, 2.5)
        cycle = unit(fft.irfft(np.r_[0, random.normal(size=count) / np.arange(1, count + 1) ** slope], 1024))
        decay, attack, vibrato = 10 ** random.uniform(-1.1, 0.7), 10 ** random.uniform(-2.7, -1), random.random() ** 4
        start, gain = 0, random.lognormal(0, 0.6)
        while start < length:
            beats = random.integers(1, 5)
            seconds = np.arange(beats * beat) / RATE
            pitch = key * 2 ** (random.integers(12) / 12) * (1 + 0.02 * vibrato * np.sin(35 * seconds))
            note = cycle[(np.cumsum(pitch) * 1024 / RATE).astype(int) % 1024] * np.minimum(seconds / attack, 1)
            result[start : start + len(note)] += gain * note * np.exp(-seconds / decay) * (random.random() < 0.85)
            start += len(note)
    return unit(result[:length])


def other_sounds(library: Library, random: Random, count: int, length: int) -> Tensor:
    """Takes x frames x bands of what is not talk: half of it noise, and half music."""

    def take(index: int) -> np.ndarray:
        if index % 2:
            return library.noise(random)(random, length)
        stems = [unit(library.recorded(random, library.music)(random, length)) for _ in range(random.integers(0, 3))]
        stems += [tune(random, length)] * (not stems or random.random() < 0.6)
        return np.asarray(np.sum([stem * random.lognormal(0, 0.6) for stem in stems], axis=0))

    return torch.stack([mels(take(index)) for index in range(count)])


def uniform(count: int, low: float, high: float) -> Tensor:
    return low + (high - low) * torch.rand(count, 1, 1)


def sometimes(count: int, chance: float) -> Tensor:
    return torch.rand(count, 1, 1) < chance


def recorded(power: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
    """Puts takes in a room, with noise and through a microphone. Gives their levels as the encoder reads them, and how
    much each frame counts."""
    count, frames, _ = power.shape
    lags = torch.arange(frames)[:, None] - torch.arange(frames)
    kept = 1e-6 ** (HOP / RATE / uniform(count, 0.15, 0.9))
    tail = (kept.log() * lags.clamp(min=0)).exp() * (lags > 0) * (1 - kept) * 10 ** uniform(count, -1.6, 0.2)
    power = power + sometimes(count, 0.4) * (tail @ power) * (0.5 * torch.randn_like(power)).exp()
    power = power + noise * 10 ** uniform(count, -4.5, -1.1)

    bands = torch.arange(MELS) + 0.5
    ripples = torch.cos(torch.arange(1, 9)[:, None] * bands * torch.pi / MELS) / torch.arange(1, 9)[:, None] ** 0.7
    decibels = uniform(count, 0.5, 5) * torch.randn(count, 1, 8) @ ripples
    is_telephone = sometimes(count, 0.25)
    decibels -= 25 * (bands - uniform(count, 27, 32)).relu() * is_telephone
    decibels -= 25 * (bands - uniform(count, 32, 40)).relu() * sometimes(count, 0.15)
    decibels -= 7 * (uniform(count, 0, 5) - bands).relu() * (is_telephone | sometimes(count, 0.2))
    power = power * 10 ** (decibels / 10)

    loud = power.sum(2).quantile(0.87, dim=1)[:, None, None] * 10 ** uniform(count, -0.6, 1.2) + 1e-12
    weights = ((10 * (power.sum(2, keepdim=True) / loud + 1e-12).log10() + 35) / 15).clamp(0, 1)
    return (1e6 * power / loud + 1).log10() / 2 - 1.5, weights
