"""The speaker encoder, in PyTorch. src/presence/encoder.rs runs the same."""

from pathlib import Path

import torch
from safetensors.torch import save
from torch import Tensor, nn

from training.export import layer, write
from training.speaker.mels import MELS

STEP_FRAMES, SIZE = 4, 64

# Each layer's outputs, and how many steps of the layer before it reads.
LAYERS = [(224, 2), (192, 3), (224, 2), (448, 1)]
FROZEN_STEPS = 12


def latest(steps: Tensor, count: int) -> Tensor:
    """Each step after the `count` - 1 before it, which are zeros at the start."""
    padded = nn.functional.pad(steps, (0, 0, count - 1, 0))
    return torch.cat([padded[:, first : first + steps.shape[1]] for first in range(count)], dim=2)


class Encoder(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        widths = [STEP_FRAMES * MELS] + [width for width, _ in LAYERS]
        shapes = [(before * span, width) for before, (width, span) in zip(widths, LAYERS, strict=False)]
        self.blocks = nn.ModuleList(nn.Linear(inputs, width, bias=False) for inputs, width in shapes)
        self.norms = nn.ModuleList(nn.BatchNorm1d(width) for _, width in shapes)
        self.leave = nn.Linear(widths[-1], SIZE + 1)

    def forward(self, levels: Tensor) -> Tensor:
        """From takes x frames x bands to takes x steps x outputs. A stretch's embedding is the direction of the mean of
        its steps' first SIZE outputs. The last is the log odds that it is talk."""
        x = levels.reshape(len(levels), -1, STEP_FRAMES * MELS)
        for block, norm, (_, span) in zip(self.blocks, self.norms, LAYERS, strict=True):
            x = norm(block(latest(x, span)).flatten(0, 1)).relu().view(*x.shape[:2], -1)
        return self.leave(x)


@torch.no_grad()
def export(encoder: Encoder, folder: Path) -> None:
    """Writes the weights with the norms folded in, and outputs that hold the engine's encoder to this one."""
    tensors = []
    for block, norm in zip(encoder.blocks, encoder.norms, strict=True):
        scale = norm.weight / (norm.running_var + norm.eps).sqrt()
        tensors.append(layer(block.weight * scale[:, None], norm.bias - scale * norm.running_mean).bfloat16())
    tensors.append(layer(encoder.leave.weight, encoder.leave.bias).bfloat16())
    write(folder / "weights.safetensors", save({str(index): own.contiguous() for index, own in enumerate(tensors)}))

    x = (torch.arange(FROZEN_STEPS * STEP_FRAMES * MELS) ** 2 % 181 / 60 - 1.5).view(1, FROZEN_STEPS, -1)
    for index, (weights, (_, span)) in enumerate(zip(tensors, [*LAYERS, (0, 1)], strict=True)):
        x = latest(x.relu() if index else x, span) @ weights[:, :-1].float().T + weights[:, -1].float()
    write(folder / "frozen-outputs.f32", x[0, -1].numpy().astype("<f4").tobytes())
