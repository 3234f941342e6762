"""An episode's frames, in the compact form that training keeps."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from training.network import PATCHES
from training.prior.engine import CUES, FIELDS, SIDED_CUES

# The rows of `Frames.bands`: two of log odds, the mixture's magnitude, the mask that comes nearest to the truth, and
# the magnitudes of the truth and of all else over the mixture's.
QUICK, TUNED, MAGNITUDE, BEST_MASK, OWN, OTHER = range(6)


@dataclass
class Frames:
    task: str
    has_noise: bool
    is_pair: bool
    cues: np.ndarray
    bands: np.ndarray
    # For each frame, the error that even the best mask leaves.
    floor: np.ndarray

    @classmethod
    def of(cls, task: str, is_voice: np.ndarray, steps: np.ndarray, spread: sparse.csr_array) -> "Frames":
        """`steps` is from the engine, and `spread` is bands x bins."""
        cues, quick, tuned, *parts = np.split(steps, np.cumsum(FIELDS)[:-1], axis=1)
        real, imaginary, own_real, own_imaginary = np.array(parts) / parts[0].std()
        along = own_real * real + own_imaginary * imaginary
        by_bin = [real**2 + imaginary**2 + 1e-12, own_real**2 + own_imaginary**2, along]
        power, own, along = ((spread @ values.T).T for values in by_bin)
        power += 1e-12
        best, other = np.clip(along / power, -8, 8), np.maximum(power + own - 2 * along, 0)
        bands = np.stack([quick, tuned, np.sqrt(power), best, *np.sqrt(np.minimum([own, other] / power, 64))], axis=1)
        floor = np.maximum(own - power * best**2, 0).sum(axis=1)
        cues = cues.reshape(-1, CUES, PATCHES).swapaxes(1, 2).astype(np.float16, order="C")
        return cls(
            task, not is_voice.all(), bool(is_voice.all()) and len(is_voice) == 2, cues, bands.astype(np.float16), floor
        )

    def cut(self, start: int, count: int) -> "Frames":
        span = slice(start, start + count)
        return replace(self, cues=self.cues[span], bands=self.bands[span], floor=self.floor[span])

    def swapped(self) -> "Frames":
        """A pair of voices with the other one wanted, so that remembering a mixture is of no use."""
        cues, bands = self.cues.copy(), self.bands.copy()
        cues[..., SIDED_CUES] = -cues[..., SIDED_CUES]
        for row in (QUICK, TUNED):
            bands[:, row] = -bands[:, row]
        bands[:, BEST_MASK], bands[:, [OWN, OTHER]] = 1 - bands[:, BEST_MASK], bands[:, [OTHER, OWN]]
        return replace(self, cues=cues, bands=bands)
