#!/usr/bin/env python3
"""Prints the tables of docs/internals/methods.md, measured on a folder of recordings.

Results are cached for each build, so a second run is quick and an interrupted one goes on.
Needs: pip install numpy scipy soundfile soxr
"""

import argparse
import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cargo_build import ROOT, build_trials, build_unbraid
from recordings import Mixture, Program, Recordings, Unbraid, write_all

PAGE = ROOT / "docs" / "internals" / "methods.md"
METHODS = ["auto", "nmf", "plca", "cmf", "cmfwisa", "cplca", "convolutive"]
GROUPS = ["talkers", "noise", "instruments", "panned", "room"]
METRICS = ["sdr", "isr", "sir", "sar"]
# King teaches with seven sentences and tests on one.
KING_RATE, KING_EXAMPLE_SECONDS, KING_TEST_SECONDS = 16_000, 20, 4
# The recording that Sawada times his Itakura-Saito method on.
SAWADA_CLIP = "music/tamy_mix"

Rows = list[list[object]]


@dataclass
class Bench:
    recordings: Recordings
    unbraid: Unbraid
    trials: Program
    groups: list[str]
    runs: int
    iterations: int

    def mean_gain(self, mixtures: list[Mixture], *flags: str, training: str = "factorise") -> float:
        return mean(self.unbraid.taught(mixture, *flags, training=training)["gain"] for mixture in mixtures)

    def trial(self, name: str) -> list[Any]:
        result = self.trials.remembered([name], lambda _: {"runs": json.loads(self.trials.run(name)[0].stdout)})
        return list(result["runs"])

    def king(self) -> dict[str, np.ndarray]:
        """Each batch trial's SDR, SIR and SAR, as means over the talkers. The first two are gains."""

        def run(mixture: Mixture, scratch: Path) -> dict[str, Any]:
            signals = [example[: KING_EXAMPLE_SECONDS * KING_RATE] for example in mixture.examples.values()]
            signals += [truth[: KING_TEST_SECONDS * KING_RATE] for truth in mixture.truths.values()]
            paths = [scratch / f"{index}.f32" for index in range(len(signals))]
            for signal, path in zip(signals, paths, strict=True):
                signal.astype("<f4").tofile(path)
            return dict(json.loads(self.trials.run("talkers", KING_RATE, *paths)[0].stdout))

        def remembered(mixture: Mixture) -> dict[str, Any]:
            return self.trials.remembered([mixture.name], lambda scratch: run(mixture, scratch))

        results = [remembered(mixture) for mixture in self.recordings.group("talkers") if mixture.rate == KING_RATE]
        means = {name: np.mean([result[name] for result in results], axis=0) for name in results[0]}
        return {name: scores - means["mixture"] * [1, 1, 0] for name, scores in means.items()}

    def blind(self, mixture: Mixture, sources: int, flags: str) -> dict[str, Any]:
        """The final cost, the seconds an iteration, and each true source's BSS Eval scores."""

        def work(scratch: Path) -> dict[str, Any]:
            mix = write_all(scratch / "input", {"mix": mixture.mix}, mixture.rate)["mix"]
            done, _ = self.unbraid.run("separate", mix, "--blind", sources, "-o", scratch / "stems", *flags.split())
            found = re.search(r"cost (\S+) after \d+ iterations, (\S+) s each", done.stderr)
            if not found:
                raise SystemExit(f"no cost in: {done.stderr}")
            result: dict[str, Any] = {"cost": float(found[1]), "seconds": float(found[2])}
            if mixture.scored:
                write_all(scratch / "truths", mixture.truths, mixture.rate)
                scores, _ = self.unbraid.run(
                    "eval", "--json", "--truth", scratch / "truths", "--estimate", scratch / "stems"
                )
                result["scores"] = json.loads(scores.stdout)
            return result

        return self.unbraid.remembered([mixture.name, *flags.split()], work)

    def random_starts(self, mixture: Mixture, flags: str) -> list[dict[str, Any]]:
        sources = len(mixture.truths)
        return [self.blind(mixture, sources, f"{flags} --start random --seed {seed}") for seed in range(self.runs)]


def mean(values: Iterable[float]) -> float:
    return float(np.mean(list(values)))


def blind_mean(run: dict[str, Any], metric: str = "sdr") -> float:
    return mean(scores[metric] for scores in run["scores"].values())


def slashed(values: Iterable[float]) -> str:
    return " / ".join(f"{value:.1f}" for value in values)


def gains(bench: Bench) -> Rows:
    groups = {name: bench.recordings.group(name) for name in ["talkers", *bench.groups]}
    timed_groups = [name for name in ("talkers", "panned") if name in groups]
    timed = [max(groups[name], key=lambda mixture: mixture.rate) for name in timed_groups]
    rows: Rows = [["`--method`", *groups, "talkers, SIRMAX", *(f"CPU, {name}" for name in timed_groups)]]
    for method in METHODS:
        figures = [bench.mean_gain(mixtures, "--method", method) for mixtures in groups.values()]
        figures.append(bench.mean_gain(groups["talkers"], "--method", method, "--synthesis", "sirmax"))
        loads = [f"{bench.unbraid.taught(mixture, '--method', method)['load']:.1%}" for mixture in timed]
        rows.append([f"`{method}`", *figures, *loads])
    return rows


def differences(bench: Bench) -> Rows:
    def measure(mixture: Mixture, scratch: Path) -> dict[str, Any]:
        flags = ["--preset", bench.unbraid.preset(mixture, "factorise"), "--method"]
        stems = {method: bench.unbraid.stems(mixture, scratch, *flags, method)[0] for method in METHODS[1:]}
        arrays = {method: np.array([own[name] for name in mixture.truths]) for method, own in stems.items()}
        plain = arrays.pop("nmf")
        return {name: 10 * np.log10(np.sum((own - plain) ** 2) / np.sum(plain**2)) for name, own in arrays.items()}

    def remembered(mixture: Mixture) -> dict[str, Any]:
        return bench.unbraid.remembered([mixture.name, "differences"], lambda scratch: measure(mixture, scratch))

    def control(mixture: Mixture) -> dict[str, Any]:
        def work(scratch: Path) -> dict[str, Any]:
            mixture.mix.astype("<f4").tofile(scratch / "mix.f32")
            preset = bench.unbraid.preset(mixture, "factorise")
            done, _ = bench.trials.run("frozen-phases", preset, mixture.rate, scratch / "mix.f32")
            return dict(json.loads(done.stdout))

        return bench.trials.remembered([mixture.name, "frozen-phases"], work)

    results = [remembered(mixture) for mixture in bench.recordings.group("talkers")]
    controls = [control(mixture) for mixture in bench.recordings.group("talkers")]
    frozen = (min(own[method] for own in controls) if method in controls[0] else "" for method in results[0])
    return [
        ["", *(f"`{method}`" for method in results[0])],
        ["least difference from `nmf`, dB", *(min(result[method] for result in results) for method in results[0])],
        ["least difference from itself with frozen phases, dB", *frozen],
    ]


def blind(bench: Bench) -> Rows:
    mixtures = bench.recordings.group("blind")
    rows: Rows = [["`--blind N --method`", *(mixture.name.removeprefix("blind-") for mixture in mixtures), "CPU"]]
    for method in ["auto", "sawada-is", "sawada-eu", "ozerov-em", "ozerov-mu"]:
        results = [bench.unbraid.untaught(mixture, "--method", method) for mixture in mixtures]
        load = mean(result["load"] for result in results)
        rows.append([f"`{method}`", *(result["gain"] for result in results), f"{load:.0%}"])
    return rows


def ozerov(bench: Bench) -> Rows:
    song = bench.recordings.mixture("blind", "sunrise")
    printed = {
        "ozerov-em": ["4.3 / 8.1 / 6.5 / 10.0", "0.2 / 3.8 / 0.0 / 9.2"],
        "ozerov-mu": ["3.6 / 8.0 / 6.9 / 7.3", "0.4 / 4.6 / 1.8 / 7.6"],
    }
    rows: Rows = [["method", "run", "Ozerov", "Unbraid"]]

    def add(method: str, which: str, theirs: str, run: dict[str, Any]) -> None:
        rows.append([f"`{method}`", which, theirs, slashed(blind_mean(run, metric) for metric in METRICS)])

    for method, (best_sdr, best_cost) in printed.items():
        runs = bench.random_starts(song, f"--method {method} --bases 12 --window-ms 64 --iterations {bench.iterations}")
        add(method, f"best SDR of {bench.runs} random starts", best_sdr, max(runs, key=blind_mean))
        add(method, "best cost of those", best_cost, min(runs, key=lambda run: run["cost"]))
        add(method, "Unbraid's defaults", "", bench.blind(song, 3, f"--method {method}"))
    add("auto", "Unbraid's defaults", "", bench.blind(song, 3, "--method auto"))
    return rows


def sawada_duet(bench: Bench) -> Mixture:
    """The room's last two instruments for six seconds, 7.37 dB apart as in Sawada's trial."""
    band = bench.recordings.mixture("room", "band")
    loud, quiet = (truth[: 6 * band.rate] for truth in list(band.truths.values())[-2:])
    truths = {"quiet": quiet * loud.std() / quiet.std() * 10 ** (-7.37 / 20), "loud": loud}
    return replace(band, name="duet", truths=truths, scored=list(truths))


def sawada(bench: Bench) -> Rows:
    duet = sawada_duet(bench)
    rows: Rows = [["", "quieter source", "louder source"], ["the mixture", -7.4, 7.4], ["Sawada, Euclidean", 4.8, 12.2]]

    def add(label: str, run: dict[str, Any]) -> None:
        rows.append([label, *(run["scores"][name]["sdr"] for name in duet.truths)])

    for method in ("sawada-eu", "sawada-is"):
        runs = bench.random_starts(duet, f"--method {method} --bases 10 --window-ms 64 --iterations 500")
        runs.sort(key=blind_mean)
        add(f"`{method}`, best of {bench.runs} random starts", runs[-1])
        add(f"`{method}`, median of those", runs[(len(runs) - 1) // 2])
        add(f"`{method}`, Unbraid's defaults", bench.blind(duet, 2, f"--method {method}"))
    return rows


def sawada_speed(bench: Bench) -> Rows:
    duet = sawada_duet(bench)
    song = Mixture("song", 16_000, {}, {"song": bench.recordings.clip(SAWADA_CLIP, 16_000)}, [])
    rows: Rows = [["method", "H for each", "Sawada, ms", "Unbraid, ms"]]
    for mixture, method, spatial, theirs in [
        (duet, "sawada-eu", "basis", 166),
        (duet, "sawada-eu", "source", 98),
        (song, "sawada-is", "basis", 1380),
        (song, "sawada-is", "source", 890),
    ]:
        flags = f"--method {method} --spatial {spatial} --bases 10 --window-ms 64 --iterations 100 --start random"
        rows.append([f"`{method}`", spatial, theirs, 1e3 * bench.blind(mixture, 2, flags)["seconds"]])
    return rows


def oracle(bench: Bench) -> Rows:
    king = bench.king()
    trials = {
        "NMF, Euclidean": "nmf",
        "CMFWISA, phases estimated, γ = 10": "cmfwisa estimated",
        "CMFWISA, true phases": "cmfwisa oracle",
        "CPLCA, true phases": "cplca oracle",
    }
    rows: Rows = [["", "SARMAX", "SIRMAX"]]
    return rows + [
        [label, *(slashed(king[f"{name}, {way}"]) for way in ("sarmax", "sirmax"))] for label, name in trials.items()
    ]


def known_bases(bench: Bench) -> Rows:
    errors = [float(error) for error in np.median(bench.trial("known-bases"), axis=0)]
    return [["", "CPLCA", "PLCA"], ["King", -83.1, -3.1], ["Unbraid, median of 5 draws", *errors]]


def beta(bench: Bench) -> Rows:
    king, talkers, betas = bench.king(), bench.recordings.group("talkers"), ["0", "0.5", "1", "2"]
    rows: Rows = [["exponent", *(f"β = {value}" for value in betas)]]
    for exponent in ["0.5", "1", "2"]:
        batch = [king[f"beta {value} exponent {exponent}, sarmax"][0] for value in betas]
        live = [bench.mean_gain(talkers, "--method", "nmf", "--beta", value, "--exponent", exponent) for value in betas]
        rows.append([exponent, *map(slashed, zip(batch, live, strict=True))])
    return rows


def training(bench: Bench) -> Rows:
    king, talkers = bench.king(), bench.recordings.group("talkers")
    rows: Rows = [
        ["training", "gain, dB"],
        ["batch: none, 50 bases assigned using the true sources", king["untrained, sarmax"][0]],
    ]
    for rank in (50, 200, 800):
        rows.append([f"batch: factorise, {rank} bases per speaker", king[f"factorise {rank}, sarmax"][0]])
    rows.append(["batch: copy every frame", king["nmf, sarmax"][0]])
    for method in ("nmf", "auto"):
        for way in ("factorise", "copy"):
            gain = bench.mean_gain(talkers, "--method", method, training=way)
            rows.append([f"`learn --train {way}`, `--method {method}`", gain])
    return rows


def wang(bench: Bench) -> Rows:
    runs = bench.trial("sweeps")
    rows: Rows = [["", "RR, median", "RR, range", "REE, median", "REE, range", "runs whose cost ever rose"]]
    for method in dict.fromkeys(run["method"] for run in runs):
        own = [run for run in runs if run["method"] == method]
        rows.append([method])
        for values in ([run[measure] for run in own] for measure in ("rr", "ree")):
            rows[-1] += [float(np.median(values)), f"{min(values):.1f} to {max(values):.1f}"]
        rows[-1].append(f"{sum(run['rose'] for run in own)} of {len(own)}")
    return rows


MAKERS: list[Callable[[Bench], Rows]]
MAKERS = [gains, differences, blind, ozerov, sawada, sawada_speed, oracle, known_bases, beta, training, wang]
TABLES = {make.__name__: make for make in MAKERS}


def markdown(rows: Rows) -> str:
    cells = [[f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    cells.insert(1, ["---"] * len(rows[0]))
    return "".join(f"| {' | '.join(row)} |\n" for row in cells)


def update_page(name: str, table: str) -> None:
    place = re.compile(rf"(<!-- {name} -->\n)(\|.*\n)*")
    text, count = place.subn(lambda found: found[1] + table, PAGE.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{PAGE} has no place for the table {name}")
    PAGE.write_text(text, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases.toml and clips/")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--groups", nargs="+", default=GROUPS, help="the columns of the table of gains")
    parser.add_argument("--update", action="store_true", help="also write the tables into the page")
    parser.add_argument("--cache", type=Path, default=ROOT / "target" / "bench")
    parser.add_argument("--binary", type=Path, help="an unbraid binary; by default one is built")
    parser.add_argument("--trials", type=Path, help="a build of bench/trials; by default one is built")
    parser.add_argument("--runs", type=int, default=5, help="random starts of a blind method (Ozerov made 10)")
    parser.add_argument("--iterations", type=int, default=500, help="of Ozerov's methods (he ran 5000)")
    args = parser.parse_args()

    recordings = Recordings(args.folder)
    unbraid = Unbraid(args.binary or build_unbraid(), recordings, args.cache)
    trials = Program(args.trials or build_trials(), recordings, args.cache)
    bench = Bench(recordings, unbraid, trials, args.groups, args.runs, args.iterations)
    for name in args.tables:
        table = markdown(TABLES[name](bench))
        print(f"<!-- {name} -->\n{table}", flush=True)
        if args.update:
            update_page(name, table)


if __name__ == "__main__":
    main()
