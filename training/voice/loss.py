"""The error of the sound that the masks give, after the engine's own synthesis."""

import numpy as np
import torch
from torch import Tensor

from training.voice.spectra import BIN_SHARES, HOP, LOW_CELLS, SYNTHESIS, TRANSFORM, WINDOW

SPREAD, SYNTHESIS_WINDOW = torch.from_numpy(BIN_SHARES.T.copy()), torch.from_numpy(SYNTHESIS)

# Unit power gives bins of unit power.
LOSS_WINDOW = torch.hann_window(512) / np.sqrt(192)


def synthesise(masks: Tensor, spectra: Tensor) -> Tensor:
    """Streams x frames x cells, on streams x frames x bins. Gives the hops before the frames' first to last but one."""
    masked = torch.view_as_complex(torch.view_as_real(spectra) * (masks[..., :LOW_CELLS] @ SPREAD)[..., None])
    tails = torch.fft.irfft(masked, TRANSFORM)[..., WINDOW - 2 * HOP : WINDOW] * SYNTHESIS_WINDOW
    return (tails[:, 1:, :HOP] + tails[:, :-1, HOP:]).flatten(1)


def compressed(samples: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The magnitudes to the power 0.3, and the real and imaginary parts at those magnitudes."""
    spectra = torch.view_as_real(torch.fft.rfft(samples.unfold(1, 512, 256) * LOSS_WINDOW))
    real, imaginary = spectra[..., 0].contiguous(), spectra[..., 1].contiguous()
    log_power = (real * real + imaginary * imaginary + 1e-7).log()
    scale = (-0.35 * log_power).exp()
    return (0.15 * log_power).exp(), real * scale, imaginary * scale


def error_db(estimate: Tensor, truth: Tensor) -> Tensor:
    """Against the voice's usual power. The floor is low, so that a clean voice is worth leaving untouched."""
    return 10 * ((estimate - truth).square().mean(1) + 2e-4).log10()


def sound_loss(estimate: Tensor, truth: Tensor) -> Tensor:
    """For each stream. Compressed magnitudes follow what is heard, and losing the voice counts more than noise does."""
    (magnitude, real, imaginary), wanted = compressed(estimate), compressed(truth)
    missing = wanted[0] - magnitude
    spectral = 0.7 * missing.square() + 0.3 * missing.relu().square()
    spectral = spectral + 0.2 * ((real - wanted[1]).square() + (imaginary - wanted[2]).square())
    # The root keeps the noisiest mixtures from ruling the gradient.
    return 25 * (spectral.mean((1, 2)) + 1e-3).sqrt() + 0.18 * error_db(estimate, truth)


def high_loss(masks: Tensor, mixture: Tensor, truth: Tensor) -> Tensor:
    """The same for the cells above 8 kHz, of which only the power is known."""
    scale = 1 / (384 * 90)
    missing = (scale * truth + 1e-8) ** 0.15 - (scale * mixture * masks[..., LOW_CELLS:].square() + 1e-8) ** 0.15
    return 25 * (missing.square() + missing.relu().square()).mean((1, 2))
