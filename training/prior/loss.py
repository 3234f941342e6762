"""What the prior's outputs do to a mixture, and how wrong that is."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from training.network import PATCHES
from training.prior.frames import BEST_MASK, MAGNITUDE, OTHER, OWN, QUICK, TUNED, Frames

# For each of a patch's four cells: the gains of the quick and the tuned odds, and the offset.
OUTPUTS = 12


class Batch:
    """Its tensors are frames x episodes x values. `slots` has each band's place in a row of cells."""

    def __init__(self, episodes: list[Frames], slots: np.ndarray) -> None:
        fields = zip(*((episode.cues, episode.bands, episode.floor) for episode in episodes), strict=True)
        self.cues, bands, floor = (torch.from_numpy(np.stack(field, axis=1)).float() for field in fields)
        self.bands, self.floor = bands.unbind(2), floor.sum(0)
        self.power = self.bands[MAGNITUDE].square()
        columns = slots % PATCHES * OUTPUTS + slots // PATCHES
        self.columns = torch.from_numpy(np.concatenate([columns + 4 * output for output in range(OUTPUTS // 4)]))

    def energies(self) -> Tensor:
        """Of the truth, and of all else."""
        return torch.stack([(self.power * self.bands[row].square()).sum((0, 2)) for row in (OWN, OTHER)])

    def plain_error(self) -> Tensor:
        """Of the lesson's own masks."""
        is_tuned = self.bands[TUNED].abs().amax((0, 2), keepdim=True) > 0
        return self.error(torch.where(is_tuned, self.bands[TUNED], self.bands[QUICK]).sigmoid())

    def odds(self, outputs: Tensor) -> Tensor:
        """The log odds of the mask."""
        by_band = outputs.flatten(2).gather(2, self.columns.expand(*outputs.shape[:2], -1))
        quick_gain, tuned_gain, offset = by_band.chunk(3, dim=2)
        return quick_gain * self.bands[QUICK] + tuned_gain * self.bands[TUNED] + 2 * offset

    def error(self, mask: Tensor) -> Tensor:
        """Each episode's error in the complex spectrum."""
        return (self.power * (mask - self.bands[BEST_MASK]).square()).sum((0, 2)) + self.floor

    def cross_entropy(self, odds: Tensor) -> Tensor:
        """Each episode's, against the best real mask, weighted by magnitude."""
        weight, best = self.bands[MAGNITUDE], self.bands[BEST_MASK].clamp(0, 1)
        return binary_cross_entropy_with_logits(odds, best, weight, reduction="none").sum((0, 2)) / weight.sum((0, 2))

    def compressed_error(self, mask: Tensor) -> Tensor:
        """Each episode's relative error in magnitudes to the power 0.3, which is nearer to what is heard."""
        weight, gain, truth = (
            ((own + 1e-3).log() * 0.3).exp() for own in (self.bands[MAGNITUDE], mask, self.bands[OWN])
        )
        return (weight * (gain - truth)).square().sum((0, 2)) / weight.square().sum((0, 2))
