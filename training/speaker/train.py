"""Trains the speaker encoder on one core. Run again, it goes on from its checkpoint. See ../README.md."""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from training import muon
from training.sounds import RATE, Library, Random, is_kept_aside, read_library
from training.speaker.encoder import SIZE, STEP_FRAMES, Encoder, export
from training.speaker.mels import mels, other_sounds, recorded

# A voice at another speed counts as another talker.
SPEEDS = [0.8, 0.9, 1, 1.11, 1.24]
VOICES_A_STEP, OTHERS_A_STEP, FRAMES = 112, 16, 112
MUON_RATE, ADAM_SHARE, WEIGHT_DECAY, WARM_UP, FALLING_SHARE = 0.008, 0.4, 0.08, 50, 0.7
MARGIN, SCALE = 0.2, 24
SAVE_EVERY = 500

# The first steps of a take have not yet filled the layers' memory.
FILLING_STEPS = 3


class Classifier(nn.Module):
    def __init__(self, talkers: int) -> None:
        super().__init__()
        self.encoder, self.centres = Encoder(), nn.Parameter(0.1 * torch.randn(talkers, SIZE))


def takes(recordings: list[Tensor] | Tensor, chosen: np.ndarray, random: Random) -> Tensor:
    own = [recordings[index] for index in chosen]
    return torch.stack([whole[random.integers(len(whole) - FRAMES) :][:FRAMES] for whole in own])


def encode(encoder: Encoder, power: Tensor, others: Tensor, random: Random) -> tuple[Tensor, Tensor]:
    """Each step's weighted part of the embedding, and its log odds of talk."""
    levels, weights = recorded(power, takes(others, random.integers(len(others), size=len(power)), random))
    outputs, weights = encoder(levels)[:, FILLING_STEPS:], weights.view(len(power), -1, STEP_FRAMES).mean(2)
    return outputs[..., :SIZE] * weights[:, FILLING_STEPS:, None], outputs[..., SIZE]


def margin_loss(parts: Tensor, centres: Tensor, talkers: Tensor) -> Tensor:
    """Additive-margin softmax, on the whole take and on its halves, since turns can be short."""
    centres, own = nn.functional.normalize(centres), nn.functional.one_hot(talkers, len(centres))
    total = torch.zeros(())
    for stretch, margin, share in [(parts, MARGIN, 0.6), *[(half, MARGIN / 3, 0.2) for half in parts.chunk(2, dim=1)]]:
        cosines = nn.functional.normalize(stretch.sum(1), eps=1e-3) @ centres.T
        total = total + share * nn.functional.cross_entropy(SCALE * (cosines - margin * own), talkers)
    return total


@torch.no_grad()
def equal_error_rate(encoder: Encoder, voices: list[Tensor], others: Tensor) -> float:
    """Between takes of 1.2 s that each have a room, a noise and a microphone of their own."""
    torch.manual_seed(0)
    talkers, random = np.arange(len(voices)).repeat(16), np.random.default_rng(0)
    embeddings = nn.functional.normalize(encode(encoder, takes(voices, talkers, random), others, random)[0].sum(1))
    pairs = np.triu_indices(len(talkers), 1)
    is_same = (talkers[:, None] == talkers)[pairs][np.argsort((embeddings @ embeddings.T).numpy()[pairs])]
    return float(np.maximum(is_same.cumsum() / is_same.sum(), 1 - (~is_same).cumsum() / (~is_same).sum()).min())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path, help="has the folders voices, noise and music")
    parser.add_argument("work", type=Path, help="takes the decoded recordings, the checkpoint and the weights")
    parser.add_argument("--steps", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(args.seed)

    whole = read_library(args.recordings, args.work)
    taught = [voice for index, voice in enumerate(whole.voices) if not is_kept_aside(index) and len(voice) > 4 * RATE]
    aside = [mels(voice) for index, voice in enumerate(whole.voices) if is_kept_aside(index)]
    voices = [mels(voice[: 90 * RATE], speed) for voice in taught for speed in SPEEDS]
    others = other_sounds(Library(taught, whole.noises, whole.music), np.random.default_rng(args.seed), 1200, 4 * RATE)
    # Long recordings count for more, but not in proportion, since the number of talkers matters most.
    chances = np.sqrt([len(voice) for voice in voices])

    model, checkpoint = Classifier(len(voices)), args.work / "checkpoint.pt"
    optimiser = muon.Optimiser(model, list(model.encoder.blocks.parameters()), ADAM_SHARE, WEIGHT_DECAY)
    started, losses = time.process_time(), []
    for step in range(optimiser.load(checkpoint) if checkpoint.exists() else 0, args.steps):
        random = np.random.default_rng([args.seed, step])
        torch.manual_seed(random.integers(2**31))
        talkers = random.choice(len(voices), VOICES_A_STEP, p=chances / chances.sum())
        sounds = takes(others, random.integers(len(others), size=OTHERS_A_STEP), random)
        parts, odds = encode(model.encoder.train(), torch.cat([takes(voices, talkers, random), sounds]), others, random)
        loss = margin_loss(parts[:VOICES_A_STEP], model.centres, torch.from_numpy(talkers))
        talk, other = odds.mean(1).split([VOICES_A_STEP, OTHERS_A_STEP])
        loss = loss + nn.functional.softplus(-talk).mean() + nn.functional.softplus(other).mean()
        model.zero_grad()
        loss.backward()
        optimiser.step(MUON_RATE * min((step + 1) / WARM_UP, 1, (1 - step / args.steps) / FALLING_SHARE))
        losses.append(loss.item())
        if (step + 1) % SAVE_EVERY == 0 or step + 1 == args.steps:
            optimiser.save(checkpoint, step + 1)
            export(model.encoder.eval(), args.work)
            print(
                f"step {step + 1}, {(time.process_time() - started) / 60:.1f} min: loss {np.mean(losses):.3f}, "
                f"equal error rate on the voices kept aside {equal_error_rate(model.encoder, aside, others):.1%}",
                flush=True,
            )
            losses.clear()


if __name__ == "__main__":
    main()
