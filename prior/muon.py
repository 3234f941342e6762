"""Muon (Jordan and others, 2024) in float32, which most CPUs multiply far faster than bfloat16."""

import torch
from torch import Tensor


def orthogonalised(matrix: Tensor) -> Tensor:
    is_tall = matrix.shape[0] > matrix.shape[1]
    result = (matrix.T if is_tall else matrix) / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = result @ result.T
        result = torch.addmm(result, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), result, beta=3.4445)
    return result.T if is_tall else result


@torch.no_grad()
def step(matrices: list[Tensor], momenta: list[Tensor], rate: float, decay: float) -> None:
    for matrix, momentum in zip(matrices, momenta, strict=True):
        assert matrix.grad is not None
        update = matrix.grad.lerp(momentum.lerp_(matrix.grad, 0.05), 0.95).flatten(1)
        scale = rate * max(1, len(update) / update.shape[1]) ** 0.5
        matrix.mul_(1 - rate * decay).sub_(orthogonalised(update).reshape(matrix.shape), alpha=scale)
