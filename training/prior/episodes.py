"""Mixtures of a few seconds, played through lessons that the engine learns as they are first needed."""

from pathlib import Path

import numpy as np
from scipy import signal, sparse

from training.prior.engine import BALANCED, LIVE, STUDIO, Engine
from training.prior.frames import Frames
from training.sounds import RATE, Library, Random, Take, Voice, brightened

# Each task's share of the episodes.
TASKS = {"voices": 0.36, "tuned voices": 0.2, "noise": 0.05, "tuned noise": 0.07, "tuned rest": 0.02, "factory": 0.3}

# How many lessons of each kind there are at the end. They are added all along the run.
LESSONS = {"voices": 900, "tuned voices": 190, "noise": 90, "tuned noise": 36, "tuned rest": 8}
TUNING_STEPS = 300

# What adaptation hears before an episode starts.
BEFORE = 3 * RATE

# In samples: what comes before the first frame, and the step from one to the next.
LONGEST_WINDOW, STEP = 2048, 192


def turns(random: Random, length: int, count: int) -> np.ndarray:
    """Talkers x samples of gain: they take turns, and often cut in."""
    gates, now, talker = np.zeros((count, length // 80 + 1)), 0, random.integers(count)
    while now < gates.shape[1]:
        end = now + int(200 * random.uniform(0.4, 3.0))
        gates[talker, now:end] = 1
        now, talker = end + int(200 * random.uniform(-0.55, 0.2)), (talker + random.integers(1, count)) % count
    return np.repeat(signal.lfilter([0.3], [1, -0.7], gates), 80, axis=1)[:, :length].astype(np.float32)


class Episodes:
    def __init__(self, engine: Engine, library: Library, folder: Path, seed: int) -> None:
        self.engine, self.library, self.folder, self.seed = engine, library, folder, seed
        self.lessons: dict[tuple[str, int], tuple[Path, list[Take]]] = {}
        self.spread = sparse.csr_array(engine.layout()[1])
        folder.mkdir(parents=True, exist_ok=True)

    def lesson(self, kind: str, random: Random, progress: float) -> tuple[Path, list[Take]]:
        """A preset and its sounds, the first of which is a voice."""
        index = int(random.integers(1 + int((LESSONS[kind] - 1) * min(1, 0.1 + progress))))
        if (kind, index) not in self.lessons:
            character, is_tuned = np.random.default_rng([self.seed, list(LESSONS).index(kind), index]), "tuned" in kind
            seconds = character.choice([4, 5, 7, 10, 20, 30, 30] + [30] * 2 * is_tuned)
            first = self.library.voice(character, seconds)
            other = (
                self.library.voice(character, seconds, first.later.base)
                if "voices" in kind
                else self.library.noise(character)
            )
            path = self.folder / f"{kind}-{index}.unbraid"
            if not path.exists():
                examples = [
                    first.example(),
                    other.example() if isinstance(other, Voice) else other(character, int(seconds * RATE)),
                ]
                examples = [0.03 * example for example in examples[: 2 - ("rest" in kind)]]
                self.engine.learn(path, examples, 1 + ("voices" in kind), "rest" in kind, TUNING_STEPS * is_tuned)
            self.lessons[kind, index] = path, [first, other]
        return self.lessons[kind, index]

    def cast(self, task: str, random: Random, progress: float) -> tuple[dict, list[Take]]:
        """The model for the engine, and its sounds."""
        if task == "factory":
            return {"factory": "voice-noise"}, [
                brightened(self.library.voice(random, 0.1), random),
                self.library.noise(random),
            ]
        if "tuned" in task:
            path, sounds = self.lesson(task, random, progress)
            return {"whole": str(path)}, sounds
        kinds = ["voices", task] + [str(random.choice(["voices", "noise"]))] * (random.random() < 0.14)
        parts, sounds = [], []
        for kind in kinds:
            path, own = self.lesson(kind, random, progress)
            source = 1 if kind == "noise" else int(random.integers(2))
            parts.append((str(path), source))
            sounds.append(own[source])
        talkers = [id(sound.later.base) for sound in sounds if isinstance(sound, Voice)]
        if len(set(talkers)) < len(talkers):
            return self.cast(task, random, progress)
        return {"joined": {"parts": parts, "rate": 8000 if random.random() < 0.06 else RATE}}, sounds

    def draw(self, random: Random, progress: float, frames: int, task: str = "", is_plain: bool = False) -> Frames:
        """A plain episode has equal levels throughout, at `balanced`."""
        task = task or str(random.choice(list(TASKS), p=list(TASKS.values())))
        model, sounds = self.cast(task, random, progress)
        latency = BALANCED if is_plain else int(random.choice([LIVE, BALANCED, STUDIO], p=[0.08, 0.8, 0.12]))
        before = BEFORE if "voices" not in task and "joined" not in model else 0
        # The cues have memories too, so some have been running for a while.
        unseen = int(random.choice([0, 0, 0, 60]))
        length = before + LONGEST_WINDOW + (unseen + frames) * STEP * (1 + (latency == STUDIO))
        takes = np.array([sound(random, length) for sound in sounds])
        is_voice = np.array([isinstance(sound, Voice) for sound in sounds])
        if not is_plain:
            noise_db = -50 if random.random() < 0.05 else random.choice([random.normal(0, 4), random.uniform(-22, 0)])
            takes *= 10 ** (np.where(is_voice, random.normal(0, 2.5, len(sounds)), noise_db)[:, None] / 20)
            if random.random() < 0.15:
                takes[is_voice] *= turns(random, length, max(2, is_voice.sum()))[: is_voice.sum()]
            if random.random() < 0.04:
                takes[:, random.integers(length) :] *= 10 ** random.uniform(-2, 2)
        if model.get("joined", {}).get("rate") == 8000:
            takes = signal.sosfilt(signal.cheby1(10, 0.5, 3700, fs=RATE, output="sos"), takes)
        source = int(random.choice(np.flatnonzero(is_voice)))
        mix = takes.sum(axis=0) + 1e-5 * random.standard_normal(length, np.float32)
        heard = mix[: before * (is_plain or random.random() < 0.75)]
        steps = self.engine.play(model, source, latency, [heard, mix[before:], takes[source, before:]])
        return Frames.of(task, is_voice, steps[unseen : unseen + frames], self.spread)
