"""A voice in a room with noise, as the network will be given it."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from training.sounds import RATE, Library, Random, tone, wander
from training.voice.spectra import BIN_SHARES, EDGES_HZ, HOP, LOW_CELLS, SHORT_ANALYSIS, analyse, cell_power
from training.voice.utterances import utterance

# What arrives within this time of the direct sound is part of the dry voice.
EARLY = int(0.03 * RATE)


@dataclass
class Episode:
    """The voice has about unit power, but `power` and `short_power` are at the level of the recording."""

    voice: np.ndarray
    dry: np.ndarray
    spectra: np.ndarray
    power: np.ndarray
    short_power: np.ndarray
    # Frames x 3 x cells above 8 kHz: the power of the mixture, the voice and the dry voice.
    high: np.ndarray
    has_reverb: bool
    # Frames x 2 x low cells: the dry share of the voice, and how much it matters.
    dry_shares: np.ndarray


def room_response(random: Random) -> np.ndarray:
    """Reflections that grow denser, and whose highs die sooner. It starts with the direct sound."""
    reverb_time = np.exp(random.uniform(np.log(0.2), np.log(1.3)))
    seconds = np.arange(int(min(reverb_time, 0.9) * RATE)) / RATE
    density = np.minimum(1, 0.01 + (seconds / random.uniform(0.02, 0.12)) ** 2)
    reflections = random.normal(size=len(seconds)) * (random.random(len(seconds)) < density) / np.sqrt(density)
    low = signal.lfilter([0.35], [1, -0.65], reflections)
    decay = 1e-3 ** (seconds / reverb_time)
    response = (low * decay + (reflections - low) * decay ** random.uniform(1, 2)) * (seconds > random.uniform(0, 0.01))
    response *= 10 ** (random.uniform(-14, 7) / 20) / np.linalg.norm(response)
    response[0] = 1
    return np.asarray(response, np.float32)


def band_limit(random: Random) -> np.ndarray:
    """A telephone line, or a lower sample rate."""
    if random.random() < 0.5:
        return np.asarray(signal.firwin(201, [random.uniform(100, 350), 3500], pass_zero=False, fs=RATE), np.float32)
    return np.asarray(signal.firwin(201, random.uniform(3600, 7500), window=("kaiser", 10), fs=RATE), np.float32)


def coded(samples: np.ndarray, random: Random) -> np.ndarray:
    """What a lossy coder does: it drops the weak bins and rounds the others."""
    spectra = signal.stft(samples, nperseg=512)[2]
    magnitudes = np.abs(spectra) + 1e-12
    step = np.repeat(magnitudes[:256].reshape(16, 16, -1).mean(axis=1), [16] * 15 + [17], axis=0)
    step = np.maximum(step * random.uniform(0.3, 1), magnitudes.max(axis=0) * 10 ** random.uniform(-3, -2))
    rounded = spectra * (np.round(magnitudes / step) * step / magnitudes)
    return np.asarray(signal.istft(rounded, nperseg=512)[1][: len(samples)], np.float32)


def extended(power: np.ndarray, random: Random, is_voice: bool) -> np.ndarray:
    """Invents the cells above 8 kHz from those at 5.5 to 7.5 kHz, as there are no full-band voices to train on."""
    widths, octaves = np.diff(EDGES_HZ), np.log2(EDGES_HZ[LOW_CELLS + 1 :] / 7000)
    top = (EDGES_HZ[:LOW_CELLS] > 5500) & (EDGES_HZ[:LOW_CELLS] < 7300)
    top_power = power[:, top].sum(axis=1, keepdims=True)
    decibels = random.uniform(-26 if is_voice else -18, -4 if is_voice else 3) * octaves + random.normal(0, 2, 12)
    if is_voice:
        is_fricative = np.clip(6 * top_power / (power.sum(axis=1, keepdims=True) + 1e-12), 0, 1)
        decibels = decibels + is_fricative * random.uniform(0, 16) * np.exp(-(((octaves - 0.5) / 0.6) ** 2))
    decibels = decibels + random.uniform(1, 4) * wander(random, len(power), 12 * HOP)[:, None]
    decibels = decibels + random.normal(0, 1, (len(power), 12)) - 150 * (octaves > random.uniform(0.5, 2.5))
    return np.asarray(top_power / widths[:LOW_CELLS][top].sum() * widths[LOW_CELLS:] * 10 ** (decibels / 10), "f4")


def convolved(samples: np.ndarray, response: np.ndarray) -> np.ndarray:
    return np.asarray(signal.oaconvolve(samples, response)[: len(samples)], np.float32)


def noise_for(library: Library, random: Random, length: int) -> np.ndarray:
    """At a level for a voice of unit power."""
    kind = random.choice(3, p=[0.82, 0.09, 0.09])
    if kind == 2:
        return np.zeros(length, np.float32)
    noise = library.noise(random)(random, length)
    if random.random() < 0.35:
        # Most rooms have a rumble or a hiss under whatever else sounds.
        steady = convolved(random.standard_normal(length, np.float32), tone(random, 3, random.uniform(-8, 0)))
        noise = noise + steady / steady.std() * 10 ** random.uniform(-1.3, 0.2)
    return np.asarray(noise / noise.std() * 10 ** (-random.uniform(*[(-6, 22), (22, 45)][kind]) / 20), np.float32)


def episode(library: Library, random: Random, frames: int) -> Episode:
    length, is_full_band, has_reverb = frames * HOP, random.random() < 0.5, random.random() < 0.36
    response = tone(random, random.uniform(0, 3.5), random.normal(0, 1.2))
    noise = noise_for(library, random, length)
    if not is_full_band and random.random() < 0.35:
        limit = band_limit(random)
        response = np.convolve(response, limit)
        noise = convolved(noise, limit) if random.random() < 0.7 else noise
    # A slower voice would leave a gap below 8 kHz.
    dry = voice = utterance(library.recording(random), random, length, 0.97 if is_full_band else 0)
    dry = voice = convolved(dry, response / np.linalg.norm(response))
    if has_reverb:
        room = room_response(random)
        dry, voice = convolved(dry, room[:EARLY]), convolved(dry, room)
    elif random.random() < 0.1:
        dry = voice = coded(voice, random)
    loudness = voice.reshape(-1, 4 * HOP).var(axis=1)
    scale = np.float32(1 / np.sqrt(loudness[loudness >= 0.01 * loudness.max()].mean()) if loudness.max() > 1e-3 else 1)
    # The voice comes and goes a little, as a talker's does.
    scale = scale * np.exp(random.uniform(0, 0.35) * wander(random, length, 0.5))
    voice, dry = voice * scale, dry * scale

    # The last term stands for the rounding of a recording's samples.
    mixture = voice + noise + 10 ** random.uniform(-6, -3.3) * random.standard_normal(length, np.float32)
    spectra = analyse(mixture)
    power, high = cell_power(spectra), np.zeros((frames, 3, 12), np.float32)
    voice_spectra, dry_shares = analyse(voice), np.ones((frames, 2, LOW_CELLS), np.float32)
    voice_power = cell_power(voice_spectra)
    dry_shares[:, 1] = (voice_power / 384) ** 0.2 * voice_power / (power + voice_power + 1e-12)
    if has_reverb:
        dry_shares[:, 0] = ((analyse(dry) * voice_spectra.conj()).real @ BIN_SHARES / (voice_power + 1e-12)).clip(0, 1)
    if is_full_band:
        high[:, 1] = extended(voice_power, random, True)
        high[:, 0] = high[:, 1] + extended(cell_power(spectra - voice_spectra), random, False)
        high[:, 2] = high[:, 1] * dry_shares[:, 0, -8:].mean(axis=1, keepdims=True) ** 2
    gain = np.float32(10 ** random.uniform(-0.6, 0.6))
    short_power = np.pad(cell_power(analyse(mixture, SHORT_ANALYSIS)), ((0, 0), (0, 12)))
    all_power = gain * np.c_[power, high[:, 0]]
    return Episode(voice, dry, spectra, all_power, gain * short_power, high, has_reverb, dry_shares)
