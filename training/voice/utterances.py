"""Takes of a voice at 16 kHz: as it was recorded, and turned into what the recordings lack."""

import numpy as np
from scipy import fft, ndimage, signal

from training.sounds import RATE, Random, excerpt, unit, wander


def whispered(talk: np.ndarray, random: Random) -> np.ndarray:
    """Noise under the talk's spectral envelope, without its low formant."""
    magnitudes = np.abs(signal.stft(talk, nperseg=256)[2])
    envelope = np.sqrt(ndimage.uniform_filter1d(magnitudes**2, 7, axis=0).clip(0))
    envelope *= np.minimum(np.linspace(0, RATE / 2, 129) / random.uniform(500, 1500), 1)[:, None] ** 2
    hiss = signal.stft(random.standard_normal(len(talk)), nperseg=256)[2]
    return np.asarray(signal.istft(envelope * hiss, nperseg=256)[1][: len(talk)])


def shouted(talk: np.ndarray, random: Random) -> np.ndarray:
    """Brighter and more level, and at times overloading the microphone. The caller raises the pitch."""
    return np.asarray(np.tanh(random.uniform(0.2, 1) * unit(signal.lfilter([1, -random.uniform(0.6, 0.95)], 1, talk))))


def vowel(talk: np.ndarray, random: Random, pitch: np.ndarray, breath: float) -> np.ndarray:
    """A pulse train at `pitch` hertz through the vocal tract of one of the talk's loud frames."""
    frames = talk[: len(talk) // 512 * 512].reshape(-1, 512) * np.hanning(512)
    frame = frames[np.argsort(frames.std(axis=1))[-1 - random.integers(max(1, len(frames) // 5))]]
    cepstrum = fft.irfft(np.log(np.abs(fft.rfft(frame)) + 1e-4))
    tract = fft.irfft(np.exp(fft.rfft(np.r_[cepstrum[0], 2 * cepstrum[1:30]], 512)))
    phase, harmonics = np.pi * np.cumsum(pitch) / RATE + 1e-3, int(0.49 * RATE / pitch.max())
    pulses = unit(np.sin((2 * harmonics + 1) * phase) / np.sin(phase) - 1)
    source = pulses * np.exp(0.08 * wander(random, len(pitch), 40)) + breath * random.standard_normal(len(pitch))
    return unit(signal.oaconvolve(source, tract)[: len(pitch)])


def sung(talk: np.ndarray, random: Random) -> np.ndarray:
    """Held vowels, most with vibrato, among the talk."""
    result, start, key = talk.copy(), int(random.uniform(0, 0.7) * RATE), np.exp(random.uniform(4.6, 6.3))
    while (length := min(int(np.exp(random.uniform(-1, 1.6)) * RATE), len(talk) - start)) > RATE // 5:
        seconds = np.arange(length) / RATE
        vibrato = random.uniform(-0.01, 0.04) * np.sin(2 * np.pi * random.uniform(4.5, 6.5) * seconds)
        drift = 0.006 * wander(random, length, 3) + 0.003 * wander(random, length, 50)
        pitch = key * 2 ** (random.integers(-4, 8) / 12) * np.exp(vibrato + drift - 0.08 * np.exp(-seconds / 0.05))
        fade = np.minimum(np.minimum(seconds / 0.04, seconds[::-1] / 0.08), 1)
        note = vowel(talk, random, pitch, random.uniform(0.02, 0.2)) * np.exp(0.15 * wander(random, length, 2))
        result[start : start + length] *= 1 - fade
        result[start : start + length] += fade * note * random.uniform(0.8, 2)
        start += length + int(random.uniform(0, 0.6) * RATE)
    return result


def laughing(talk: np.ndarray, random: Random) -> np.ndarray:
    """A run of breathy syllables that fall in pitch, in place of some of the talk."""
    length = min(int(random.uniform(0.8, 2.5) * RATE), len(talk))
    start, seconds = random.integers(len(talk) - length + 1), np.arange(length) / RATE
    beat = (seconds * random.uniform(4, 6.5)) % 1
    pitch = np.exp(random.uniform(5.1, 6.2) - 0.12 * seconds - 0.25 * beat + 0.02 * wander(random, length, 30))
    voiced = vowel(talk, random, pitch, random.uniform(0.1, 0.6)) * np.sin(np.pi * np.minimum(beat / 0.55, 1)) ** 2
    result = talk.copy()
    result[start : start + length] = (2 * voiced + 0.2 * vowel(talk, random, pitch, 30)) * np.exp(-0.4 * seconds)
    return result


def with_pops(talk: np.ndarray, random: Random) -> np.ndarray:
    """The thump of a plosive's air on the microphone, where words start."""
    loudness = talk[: len(talk) // 320 * 320].reshape(-1, 320).std(axis=1)
    result, seconds = talk.copy(), np.arange(1600) / RATE
    for frame in np.flatnonzero((loudness[2:] > 0.7) & (loudness[:-2] < 0.08))[::2]:
        thump = np.sin(2 * np.pi * random.uniform(40, 140) * seconds) * np.exp(-seconds / random.uniform(0.008, 0.03))
        stretch = result[320 * frame :][:1600]
        stretch += random.uniform(0, 5) * thump[: len(stretch)]
    return result


def with_sibilants(talk: np.ndarray, random: Random) -> np.ndarray:
    """The recordings are compressed, and their "s" is duller than a good microphone's."""
    high = signal.sosfilt(signal.butter(4, random.uniform(3500, 6000), "high", fs=RATE, output="sos"), talk)
    high_power, power = (ndimage.uniform_filter1d(part**2, 320).clip(0) for part in (high, talk))
    is_fricative = np.clip(5 * high_power / (power + 1e-6), 0, 1)
    added = high * is_fricative * random.uniform(0, 12)
    excess = np.sqrt(ndimage.uniform_filter1d(added**2, 640).clip(0)) / random.uniform(1, 3)
    return np.asarray(talk + added / np.maximum(1, excess))


def with_pause(talk: np.ndarray, random: Random) -> np.ndarray:
    """Silence from one quiet moment to another, up to the whole take."""
    loudness = talk[: len(talk) // 320 * 320].reshape(-1, 320).std(axis=1)
    quiet = np.r_[0, 0, 0, 320 * np.flatnonzero(loudness < 0.1), len(talk), len(talk)]
    start, end = np.sort(random.choice(quiet, 2))
    is_kept = (np.arange(len(talk)) < start) | (np.arange(len(talk)) >= end)
    return np.asarray(talk * ndimage.uniform_filter1d(is_kept.astype(np.float32), 320))


def utterance(recording: np.ndarray, random: Random, length: int, least_speed: float) -> np.ndarray:
    """About unit power while the voice sounds."""
    kind = random.choice(5, p=[0.85, 0.03, 0.035, 0.055, 0.03])
    speed = random.uniform(1.1, 1.45) if kind == 2 else np.exp(np.clip(random.normal(0, 0.09), -0.25, 0.25))
    talk = unit(excerpt(recording, random, length, max(speed, least_speed)))
    if kind:
        talk = unit([whispered, shouted, sung, laughing][kind - 1](talk, random))
    for change, chance in [(with_pops, 0.15), (with_sibilants, 0.55), (with_pause, 0.35)]:
        if random.random() < chance:
            talk = change(talk, random)
    return talk.astype(np.float32)
