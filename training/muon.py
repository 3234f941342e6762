"""Muon (Jordan and others, 2024) in float32, which most CPUs multiply far faster than bfloat16."""

from collections.abc import Sequence
from pathlib import Path

import torch
from torch import Tensor, nn


def orthogonalised(matrix: Tensor) -> Tensor:
    is_tall = matrix.shape[0] > matrix.shape[1]
    result = (matrix.T if is_tall else matrix) / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = result @ result.T
        result = torch.addmm(result, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), result, beta=3.4445)
    return result.T if is_tall else result


class Optimiser:
    """Muon for some of a network's matrices, and Adam, at `adam_share` of the rate, for its other weights."""

    def __init__(self, network: nn.Module, matrices: Sequence[Tensor], adam_share: float, decay: float) -> None:
        self.network, self.matrices, self.adam_share, self.decay = network, matrices, adam_share, decay
        self.momenta = [torch.zeros_like(matrix) for matrix in self.matrices]
        others = [own for own in network.parameters() if all(own is not matrix for matrix in self.matrices)]
        self.adam = torch.optim.Adam(others)

    @torch.no_grad()
    def step(self, rate: float) -> None:
        self.adam.param_groups[0]["lr"] = self.adam_share * rate
        self.adam.step()
        for matrix, momentum in zip(self.matrices, self.momenta, strict=True):
            assert matrix.grad is not None
            update = matrix.grad.lerp(momentum.lerp_(matrix.grad, 0.05), 0.95).flatten(1)
            scale = rate * max(1, len(update) / update.shape[1]) ** 0.5
            matrix.mul_(1 - rate * self.decay).sub_(orthogonalised(update).reshape(matrix.shape), alpha=scale)

    def save(self, checkpoint: Path, steps: int) -> None:
        contents = (steps, self.momenta, self.network.state_dict(), self.adam.state_dict())
        torch.save(contents, checkpoint.with_suffix(".part"))
        checkpoint.with_suffix(".part").replace(checkpoint)

    def load(self, checkpoint: Path) -> int:
        """Returns the steps that are done."""
        steps, self.momenta, weights, moments = torch.load(checkpoint)
        self.network.load_state_dict(weights)
        self.adam.load_state_dict(moments)
        return int(steps)
