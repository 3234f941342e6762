"""Writes the weights in the engine's layout, and outputs that hold its network to this one."""

import copy
from pathlib import Path

import torch
from safetensors.torch import save
from torch import Tensor, nn

from training.network import PATCHES, SQUEEZED, Block, Network

FROZEN_STEPS = 24


def layer(weight: Tensor, bias: Tensor) -> Tensor:
    """Outputs x (inputs + 1): the last column is the bias."""
    return torch.cat([weight, bias[:, None]], dim=1)


def lstm_layer(lstm: nn.LSTM, input_order: Tensor) -> Tensor:
    inputs, hidden, *biases = lstm.parameters()
    return layer(torch.cat([inputs[:, input_order], hidden], dim=1), biases[0] + biases[1])


def block_tensors(block: Block) -> dict[str, Tensor]:
    # The engine keeps a channel's patches together.
    by_channel = torch.arange(PATCHES * SQUEEZED).view(PATCHES, SQUEEZED).T.flatten()
    plain = {name: getattr(block, name) for name in ("near_out", "squeeze", "expand", "along_out")}
    assert block.near.bias is not None
    return {name: layer(own.weight, own.bias) for name, own in plain.items()} | {
        "near": layer(block.near.weight[:, :, 0].transpose(1, 2).flatten(1), block.near.bias),
        "wide": lstm_layer(block.wide, by_channel),
        "wide_out": layer(block.wide_out.weight, block.wide_out.bias)[by_channel],
        "along": lstm_layer(block.along, torch.arange(block.along.input_size)),
    }


def write(path: Path, contents: bytes) -> None:
    path.with_suffix(".part").write_bytes(contents)
    path.with_suffix(".part").replace(path)


@torch.no_grad()
def export(trained: Network, folder: Path) -> None:
    network = copy.deepcopy(trained)
    for lstm in (module for module in network.modules() if isinstance(module, nn.LSTM)):
        *_, first, second = lstm.parameters()
        first += second
        second.zero_()
    network.bfloat16().float()
    tensors = {
        "enter": layer(network.enter.weight, torch.zeros(network.enter.out_features)),
        "places": network.places.T,
        "leave": layer(network.leave.weight, network.leave.bias),
    }
    for index, block in enumerate(network.blocks):
        assert isinstance(block, Block)
        tensors |= {f"{index}.{name}": own for name, own in block_tensors(block).items()}
    write(folder / "weights.safetensors", save({name: own.bfloat16().contiguous() for name, own in tensors.items()}))

    count = network.enter.in_features
    cues = (torch.arange(FROZEN_STEPS * count * PATCHES) ** 2 % 1009 / 504.5 - 1).view(-1, 1, count, PATCHES)
    outputs, _ = network(cues.transpose(2, 3).contiguous(), torch.zeros(1, sum(Network.STATE_SIZES)))
    write(folder / "frozen-outputs.f32", outputs[-1, 0].T.contiguous().numpy().astype("<f4").tobytes())
