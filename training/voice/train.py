"""Trains the voice cleaner on one core. Run again, it goes on from its checkpoint. See ../README.md."""

import argparse
import copy
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from training import muon
from training.export import export, write
from training.network import PATCHES, Network
from training.sounds import RATE, Library, Random, is_kept_aside, read_library
from training.voice.episodes import Episode, episode
from training.voice.loss import error_db, high_loss, sound_loss, synthesise
from training.voice.spectra import CELLS, FEATURES, HOP, LOW_CELLS, Features, frozen_features

# A step takes the next FRAMES frames of BATCH of the STREAMS streams, whose states carry over.
STREAMS, BATCH, FRAMES = 160, 16, 56
MUON_RATE, ADAM_SHARE, WEIGHT_DECAY, WARM_UP, FALLING_SHARE = 0.005, 0.4, 0.03, 50, 0.65
SAVE_EVERY = 500
DRY_WEIGHT = 15

# Every so many noises are kept aside, and never trained on.
NOISES_ASIDE = 7


@dataclass
class Stream:
    episode: Episode
    frame: int
    features: np.ndarray
    state: Tensor

    @staticmethod
    def new(library: Library, random: Random, before: "Stream | None" = None) -> "Stream":
        """Half go on from another scene, so that there is no state that the network cannot leave."""
        scene = episode(library, random, FRAMES * int(random.integers(4, 12)))
        if before and random.random() < 0.5:
            if random.random() < 0.1:
                # Garbage samples, which the network must forget.
                scene.power[:4] += 10 ** random.uniform(4, 14)
                scene.short_power[:2] += scene.power[:2]
            return Stream(scene, 0, before.features, before.state)
        return Stream(scene, 0, np.zeros(Features.SIZE, np.float32), torch.zeros(sum(Network.STATE_SIZES)))


def advance(network: Network, streams: list[Stream], frames: int) -> tuple[Tensor, Tensor]:
    """Plays the streams' next frames. Returns each one's loss, and by how many dB its error fell."""

    def batch(name: str, per_frame: int = 1, left_out: int = 0) -> np.ndarray:
        parts = [(getattr(own.episode, name), own.frame * per_frame) for own in streams]
        return np.stack([whole[start:][: (frames - left_out) * per_frame] for whole, start in parts])

    followed = np.stack([stream.features for stream in streams])
    follower, power, short_power = Features(followed), batch("power"), batch("short_power")
    features = np.stack([follower.step(power[:, frame], short_power[:, frame]) for frame in range(frames)])
    inputs = torch.from_numpy(features).float().view(frames, -1, FEATURES, PATCHES, 4).transpose(2, 3).flatten(3)
    outputs, states = network(inputs, torch.stack([stream.state for stream in streams]))
    odds = outputs.view(frames, -1, PATCHES, 2, 4).permute(3, 1, 0, 2, 4).reshape(2, -1, frames, CELLS)
    masks = odds.sigmoid()
    voice_masks, dry_masks = masks[0], masks[0] * masks[1]

    spectra, high = torch.from_numpy(batch("spectra")), torch.from_numpy(batch("high"))
    voice, dry = (torch.from_numpy(batch(name, HOP, 1)) for name in ("voice", "dry"))
    estimate = synthesise(voice_masks, spectra)
    loss = sound_loss(estimate, voice) + high_loss(voice_masks, high[:, :, 0], high[:, :, 1])
    loss = loss + 0.3 * high_loss(dry_masks, high[:, :, 0], high[:, :, 2])
    is_wet = torch.tensor([stream.episode.has_reverb for stream in streams])
    if is_wet.any():
        dry_loss = sound_loss(synthesise(dry_masks[is_wet], spectra[is_wet]), dry[is_wet])
        loss = loss.index_add(0, is_wet.nonzero()[:, 0], 0.8 * dry_loss - 0.2 * loss[is_wet])
    # On the loss of the sound alone, the dry share sticks at 1, where it has no gradient.
    shares, weights = torch.from_numpy(batch("dry_shares")).unbind(2)
    entropy = torch.nn.functional.binary_cross_entropy_with_logits(
        odds[1, ..., :LOW_CELLS], shares, weights, reduction="none"
    )
    loss = loss + DRY_WEIGHT * entropy.mean((1, 2))

    for stream, own, state in zip(streams, followed, states, strict=True):
        stream.frame, stream.features, stream.state = stream.frame + frames, own, state
    with torch.no_grad():
        return loss, error_db(synthesise(torch.ones_like(voice_masks), spectra), voice) - error_db(estimate, voice)


def is_clean(voice: np.ndarray) -> bool:
    """A recording's own noise would be taught as part of the voice."""
    power = voice[: len(voice) // 512 * 512].reshape(-1, 512).var(axis=1)
    return len(voice) > 7 * RATE and bool(np.percentile(power, 95) > 1000 * np.percentile(power, 4))


def libraries(recordings: Path, cache: Path) -> tuple[Library, Library]:
    """What is trained on, and what is kept aside."""
    whole = read_library(recordings, cache)
    voices, noises, music = whole.voices, whole.noises, whole.music
    taught = [voice for index, voice in enumerate(voices) if not is_kept_aside(index) and is_clean(voice)]
    aside = [voice for index, voice in enumerate(voices) if is_kept_aside(index) and is_clean(voice)]
    taught_noises = [noise for index, noise in enumerate(noises) if index % NOISES_ASIDE != 1]
    return Library(taught, taught_noises, music), Library(aside, noises[1::NOISES_ASIDE], music)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path, help="has the folders voices, noise and music")
    parser.add_argument("work", type=Path, help="takes the decoded recordings, the checkpoint and the weights")
    parser.add_argument("--steps", type=int, default=13000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=Path, help="an earlier run's checkpoint, to go on from with another seed")
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(args.seed)

    library, aside = libraries(args.recordings, args.work)
    checks = [episode(aside, np.random.default_rng([1, index]), 6 * FRAMES) for index in range(48)]
    network, checkpoint = Network(4 * FEATURES, [0.0, 2.0]), args.work / "checkpoint.pt"
    optimiser, first = muon.Optimiser(network, network.matrices(), ADAM_SHARE, WEIGHT_DECAY), 0
    if checkpoint.exists():
        first = optimiser.load(checkpoint)
    elif args.start:
        network.load_state_dict(torch.load(args.start)[2])

    # The mean of the latest weights is steadier than the last, so that is what is exported.
    mean, started, losses = copy.deepcopy(network).requires_grad_(False), time.process_time(), []
    streams: list[Stream] = []
    for step in range(first, args.steps):
        random = np.random.default_rng([args.seed, step])
        # The streams are not saved, so an unbroken run starts them anew wherever a resumed one would.
        if step % SAVE_EVERY == 0:
            streams = [Stream.new(library, random) for _ in range(STREAMS)]
        chosen = random.choice(STREAMS, BATCH, replace=False)
        for index in chosen:
            if streams[index].frame == len(streams[index].episode.power):
                streams[index] = Stream.new(library, random, streams[index])
        loss = advance(network, [streams[index] for index in chosen], FRAMES)[0].mean()
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 3.0, error_if_nonfinite=True)
        optimiser.step(MUON_RATE * min((step + 1) / WARM_UP, 1, (1 - step / args.steps) / FALLING_SHARE))
        losses.append(loss.item())
        for slot, own in zip(mean.parameters(), network.parameters(), strict=True):
            slot.lerp_(own.detach(), 2 / (step % SAVE_EVERY + 2))
        if (step + 1) % SAVE_EVERY == 0 or step + 1 == args.steps:
            optimiser.save(checkpoint, step + 1)
            export(mean, args.work)
            write(args.work / "frozen-features.f32", frozen_features())
            blank = np.zeros(Features.SIZE, np.float32), torch.zeros(sum(Network.STATE_SIZES))
            kept_aside, falls = advance(mean, [Stream(own, 0, *blank) for own in checks], 6 * FRAMES)
            print(
                f"step {step + 1}, {(time.process_time() - started) / 60:.1f} min: loss {np.mean(losses):.3f}, "
                f"kept aside {kept_aside.mean():.3f}, where the error falls by {falls.mean():.2f} dB",
                flush=True,
            )
            losses.clear()


if __name__ == "__main__":
    main()
