"""Measure rows of `docs/results.md`: train if need be, separate, and score."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from experiments.intervals import by_track, mean_interval
from experiments.measuring import Trial, run_experiment, try_on, with_datasets, with_runs
from experiments.published import recordings_of
from experiments.records import Row, check_clean
from experiments.sets import BLIND, HEADLINE_BASELINES, HEADLINE_SEEDS, SETS, TWO_SOURCES
from experiments.training import shipped_run
from lightning_sep import InputError, load
from lightning_sep.errors import suggest
from lightning_sep.storage.files import check_new_file, write_json


def root_of(dataset: str, datasets: Path) -> Path | None:
    """A set's stem folder. The oscillators are generated."""
    return None if dataset == "oscillators" else datasets / dataset


def measure_row(dataset: str, method: str, options: argparse.Namespace) -> Row:
    root = root_of(dataset, options.datasets)
    recordings = recordings_of(root, "test")
    if method in BLIND + TWO_SOURCES:
        name, fast = method.removesuffix("-fast"), method.endswith("-fast")
        count = max(len(recording.references) for recording in recordings)
        separator = load(name, sources=count, quality="fast" if fast else None)
        return as_row(dataset, method, [try_on(separator, recordings, options.seed)], {})
    n_seeds = HEADLINE_SEEDS if (dataset, method) in HEADLINE_BASELINES else 1
    trials, costs = [], []
    for seed in range(options.seed, options.seed + n_seeds):
        checkpoint, times = shipped_run(method, root, options.runs, seed)
        trials.append(try_on(load(checkpoint=checkpoint), recordings, seed))
        costs.append(times)
    if options.output:
        check_clean(costs)
    return as_row(dataset, method, trials, costs[0])


def keep_row(options: argparse.Namespace, method: str, trial: Trial, times: Row) -> None:
    """Beside an experiment's `--json`, in `rows/`, keep the row that it has measured anyway."""
    dataset = options.root.name if getattr(options, "root", None) else "oscillators"
    if options.json and dataset in SETS:
        path = options.json.parent / "rows" / f"{dataset}-{method}.json"
        check_new_file(path, options.overwrite)
        check_clean(times)
        write_json(path, options.provenance | as_row(dataset, method, [trial], times))


def as_row(dataset: str, method: str, trials: Sequence[Trial], times: Row) -> Row:
    """Each track's score is the mean over the trials, which differ in their seeds."""
    scores = np.array([by_track(trial.report, SETS[dataset].metric) for trial in trials])
    return {
        "dataset": dataset,
        "method": method,
        "x real time": trials[0].audio_seconds / trials[0].seconds,
        **times,
        "by seed": scores.mean(axis=1).round(2).tolist(),
        "tracks": dict(zip(trials[0].report.tracks, scores.mean(axis=0).tolist(), strict=True)),
    }


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    suited, folder = SETS[options.dataset].methods, options.output
    paths = {name: folder and folder / f"{options.dataset}-{name}.json" for name in suited}
    for method in options.methods or suited:
        if method not in suited:
            raise InputError(f"{method}: has no row on this dataset; {suggest(method, suited)}")
        if folder:
            check_new_file(paths[method], options.overwrite)
            check_clean(options.provenance)
    rows = []
    for method in options.methods or suited:
        row = measure_row(options.dataset, method, options)
        if folder:
            write_json(paths[method], options.provenance | row)
        rows.append({"method": method, "dB": mean_interval(row["tracks"].values())})
    return {SETS[options.dataset].about: rows}


if __name__ == "__main__":
    parser = with_runs(with_datasets(__doc__))
    parser.add_argument("dataset", choices=SETS)
    parser.add_argument("methods", nargs="*", help="by default, all that suit it")
    parser.add_argument("-o", "--output", type=Path, help="a folder for each row's result file")
    run_experiment(parser, measure)
