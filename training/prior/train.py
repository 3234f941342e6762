"""Trains the prior on one core. Run again, it goes on from its checkpoint. See ../README.md."""

import argparse
import copy
import time
from collections import defaultdict
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from training import muon
from training.export import export
from training.network import Network
from training.prior.engine import CUES, Engine
from training.prior.episodes import TASKS, Episodes
from training.prior.frames import Frames
from training.prior.loss import Batch
from training.sounds import Library, Random, read_folder

# The excerpts in a step, and the frames in each.
SHAPES, SHAPE_SHARES = [(10, 100), (8, 128), (5, 200), (3, 340)], [0.3, 0.4, 0.2, 0.1]

# Making an episode costs more than training on it, so each step makes this many, and draws on the latest `KEPT`.
EPISODE_FRAMES, MADE, KEPT = 340, 1.2, 2000
RATE, LATER_RATE, ADAM_SHARE, DECAY, WARM_UP = 0.005, 0.0025, 0.4, 0.03, 50
SAVE_EVERY = 250

# Every so many recordings of a voice are kept aside, and never trained on.
ASIDE = 16

# A processor that multiplies bfloat16 itself takes half the time with it. Any other takes far longer.
HAS_BFLOAT16 = torch.cpu._is_avx512_bf16_supported()


def find_gradient(prior: Network, batch: Batch, has_noise: list[bool], states: Tensor) -> tuple[Tensor, Tensor]:
    """Returns the states at the excerpts' ends, and by how many dB each beat its lesson's own masks."""
    with torch.autocast("cpu", enabled=HAS_BFLOAT16):
        outputs, states = prior(batch.cues, states)
    odds = batch.odds(outputs.float())
    mask, floor = odds.sigmoid(), 1.5e-3 * batch.energies().sum(0)
    error = batch.error(mask) + floor
    in_noise = 0.7 * error.log() + 0.4 * (batch.compressed_error(mask) + 0.005).log()
    # Between voices the logarithm alone rewards bold guesses at who is talking, and a few loud cells rule its gradient.
    between_voices = 0.15 * (error + 10 * floor).log() + 7 * batch.cross_entropy(odds)
    prior.zero_grad()
    torch.where(torch.tensor(has_noise), in_noise, between_voices).mean().backward()
    torch.nn.utils.clip_grad_norm_(prior.parameters(), 3.0, error_if_nonfinite=True)
    return states.float(), 10 * ((batch.plain_error() + floor) / error.detach()).log10()


@torch.no_grad()
def gain_db(prior: Network, batch: Batch) -> float:
    """By how much the prior beats the lessons' own masks."""
    odds = batch.odds(prior(batch.cues, torch.zeros(batch.cues.shape[1], sum(Network.STATE_SIZES)))[0])
    return float(10 * (batch.plain_error() / batch.error(odds.sigmoid())).log10().mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path, help="has the folders voices, noise and music")
    parser.add_argument("work", type=Path, help="takes the lessons, the checkpoint and the weights")
    parser.add_argument("--engine", type=Path, default=Path("target/release/examples/prior-engine"))
    parser.add_argument("--steps", type=int, default=12750)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=Path, help="an earlier run's checkpoint, to go on from with another seed")
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(args.seed)

    voices, *others = (read_folder(args.recordings / kind, args.work / kind) for kind in ("voices", "noise", "music"))
    engine, taught = Engine(args.engine), [voice for index, voice in enumerate(voices) if index % ASIDE]
    episodes = Episodes(engine, Library(taught, *others), args.work / "lessons", args.seed)
    aside, random = (
        Episodes(engine, Library(voices[::ASIDE], *others), args.work / "aside", 0),
        np.random.default_rng(0),
    )
    slots, checked = engine.layout()[0], [task for task in TASKS if "tuned" not in task]
    checks = {task: Batch([aside.draw(random, 0, 340, task, True) for _ in range(16)], slots) for task in checked}

    @lru_cache(2 * KEPT)
    def episode(index: int) -> Frames:
        return episodes.draw(np.random.default_rng([args.seed, 1, index]), index / MADE / args.steps, EPISODE_FRAMES)

    def excerpt(step: int, frames: int, random: Random) -> Frames:
        newest = int(MADE * step) + 50
        whole = episode(int(random.integers(max(0, newest - KEPT), newest)))
        part = whole.cut(int(random.integers(len(whole.cues) - frames + 1)), frames)
        return part.swapped() if part.is_pair and random.random() < 0.5 else part

    prior, checkpoint = Network(CUES, [0.6, 0.5, 0.0]), args.work / "checkpoint.pt"
    optimiser, first = muon.Optimiser(prior, prior.matrices(), ADAM_SHARE, DECAY), 0
    if checkpoint.exists():
        first = optimiser.load(checkpoint)
    elif args.start:
        prior.load_state_dict(torch.load(args.start)[2])

    started, states = time.monotonic(), torch.zeros(1, sum(Network.STATE_SIZES))
    # The mean of the weights since the last checkpoint is steadier than the latest, so that is what is exported.
    mean = copy.deepcopy(prior).requires_grad_(False)
    trained: dict[str, list[float]] = defaultdict(list)
    for step in range(first, args.steps):
        random, progress = np.random.default_rng([args.seed, step]), step / args.steps
        count, frames = SHAPES[random.choice(len(SHAPES), p=SHAPE_SHARES)]
        # A quarter start where another episode ended, so that there is no state that the network cannot leave.
        states = states[torch.arange(count) % len(states)] * torch.from_numpy(random.random((count, 1)) < 0.25)
        parts = [excerpt(step, frames, random) for _ in range(count)]
        states, falls = find_gradient(prior, Batch(parts, slots), [part.has_noise for part in parts], states)
        for part, fall in zip(parts, falls.tolist(), strict=True):
            trained[part.task].append(fall)
        optimiser.step((LATER_RATE if args.start else RATE) * min((step + 1) / WARM_UP, 1, (1 - progress) / 0.7))
        for slot, own in zip(mean.parameters(), prior.parameters(), strict=True):
            slot.lerp_(own.detach(), 1 / (step % SAVE_EVERY + 1))
        if (step + 1) % SAVE_EVERY == 0 or step + 1 == args.steps:
            # A resumed run starts with blank states here, so an unbroken one does too.
            states = 0 * states
            optimiser.save(checkpoint, step + 1)
            export(mean, args.work)
            kept_aside = ", ".join(f"{task} {gain_db(mean, batch):.2f}" for task, batch in checks.items())
            seen = ", ".join(f"{task} {np.mean(trained.pop(task, [0.0])):.2f}" for task in TASKS)
            print(
                f"step {step + 1}, {(time.monotonic() - started) / 60:.1f} min. Aside: {kept_aside}. Seen: {seen}",
                flush=True,
            )


if __name__ == "__main__":
    main()
