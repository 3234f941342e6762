"""The network of the prior and of the voice cleaner, in PyTorch. src/neural/network.rs runs the same."""

import torch
from torch import Tensor, nn

PATCHES, CHANNELS, SQUEEZED, WIDE, BLOCKS = 32, 32, 6, 128, 2


def normed(x: Tensor) -> Tensor:
    return nn.functional.layer_norm(x, (CHANNELS,))


class Block(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.near = nn.Conv2d(CHANNELS, CHANNELS, (1, 3), padding=(0, 1))
        self.near_out = nn.Linear(CHANNELS, CHANNELS)
        self.squeeze = nn.Linear(CHANNELS, SQUEEZED)
        self.wide = nn.LSTM(SQUEEZED * PATCHES, WIDE)
        self.wide_out = nn.Linear(WIDE, SQUEEZED * PATCHES)
        self.expand = nn.Linear(SQUEEZED, CHANNELS)
        self.along = nn.LSTM(CHANNELS, CHANNELS)
        self.along_out = nn.Linear(CHANNELS, CHANNELS)
        for lstm in (self.wide, self.along):
            # Forget gates start open, some far more than others, so that there are long memories to build on.
            lstm.get_parameter("bias_ih_l0").data.view(4, -1)[1] = torch.linspace(0, 3, lstm.hidden_size)

    def forward(self, x: Tensor, state: list[Tensor]) -> tuple[Tensor, list[Tensor]]:
        steps, streams = x.shape[:2]
        near = self.near(normed(x).view(-1, 1, PATCHES, CHANNELS).permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        x = x + self.near_out(near.reshape(x.shape).relu())
        wide, wide_state = self.wide(self.squeeze(normed(x)).view(steps, streams, -1), (state[0][None], state[1][None]))
        x = x + self.expand(self.wide_out(wide).view(steps, streams, PATCHES, SQUEEZED))
        along, along_state = self.along(
            normed(x).view(steps, -1, CHANNELS), tuple(own.view(1, -1, CHANNELS) for own in state[2:])
        )
        return x + self.along_out(along.view(x.shape)), [own.view(streams, -1) for own in (*wide_state, *along_state)]


class Network(nn.Module):
    STATE_SIZES = [WIDE, WIDE, PATCHES * CHANNELS, PATCHES * CHANNELS] * BLOCKS

    def __init__(self, cues: int, first_outputs: list[float]) -> None:
        """`cues` counts a patch's inputs. Each of its four cells gives `first_outputs` before training."""
        super().__init__()
        self.enter = nn.Linear(cues, CHANNELS, bias=False)
        self.places = nn.Parameter(0.1 * torch.randn(PATCHES, CHANNELS))
        self.blocks = nn.ModuleList(Block() for _ in range(BLOCKS))
        self.leave = nn.Linear(CHANNELS, 4 * len(first_outputs))
        nn.init.zeros_(self.leave.weight)
        self.leave.bias.data = torch.tensor(first_outputs).repeat_interleave(4)

    def matrices(self) -> list[nn.Parameter]:
        """Those that Muon trains."""
        return [own for own in self.blocks.parameters() if own.ndim > 1] + list(self.enter.parameters())

    def forward(self, cues: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        """From steps x streams x patches x cues to the outputs for each. `state` has a row for each stream."""
        x, after = self.enter(cues) + self.places, []
        parts = [part.contiguous() for part in state.split(self.STATE_SIZES, dim=1)]
        for index, block in enumerate(self.blocks):
            x, own = block(x, parts[4 * index : 4 * index + 4])
            after += own
        return self.leave(normed(x)), torch.cat(after, dim=1).detach()
