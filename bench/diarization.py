"""Prints the diarization error rate of `--blind` on a recording with labels.

usage: diarization.py UNBRAID RECORDING LABELS.rttm     Needs numpy and scipy.

Overlap counts, and no collar is left around a change of talker.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

STEPS_A_SECOND = 100


def activity(path: Path) -> np.ndarray:
    """Talkers by steps."""
    turns = [
        (row[7], float(row[3]), float(row[3]) + float(row[4])) for row in map(str.split, path.read_text().splitlines())
    ]
    names = sorted({name for name, _, _ in turns})
    talking = np.zeros((len(names), int(max(end for _, _, end in turns) * STEPS_A_SECOND) + 1), int)
    for name, start, end in turns:
        talking[names.index(name), round(start * STEPS_A_SECOND) : round(end * STEPS_A_SECOND)] = 1
    return talking


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("unbraid", "recording", "labels"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    truth = activity(args.labels)
    for count in (str(len(truth)), "auto"):
        with tempfile.TemporaryDirectory() as folder:
            turns = Path(folder, "turns.rttm")
            subprocess.run(
                [args.unbraid, "separate", args.recording, "--blind", count, "--turns", turns],
                check=True,
                capture_output=True,
            )
            found = activity(turns)
        steps = max(truth.shape[1], found.shape[1])
        said, heard = (np.pad(own, ((0, 0), (0, steps - own.shape[1]))) for own in (truth, found))
        shared = said @ heard.T
        errors = (
            np.maximum(said.sum(axis=0), heard.sum(axis=0)).sum()
            - shared[linear_sum_assignment(shared, maximize=True)].sum()
        )
        missed = np.maximum(said.sum(axis=0) - heard.sum(axis=0), 0).sum()
        print(
            f"--blind {count}: {len(found)} talkers, {errors / said.sum():.1%} in all, {missed / said.sum():.1%} missed"
        )


if __name__ == "__main__":
    main()
