"""Measure rows of `docs/results.md`: train if necessary, separate, and score."""

import argparse
from pathlib import Path

from experiments.measuring.command import run_experiment, with_datasets, with_runs
from experiments.measuring.intervals import mean_interval
from experiments.measuring.records import Row, check_clean
from experiments.measuring.result_rows import as_row
from experiments.measuring.splits import recordings_of, root_of
from experiments.measuring.training import shipped_run
from experiments.measuring.trials import try_on
from experiments.sets import BLIND, HEADLINE_BASELINES, HEADLINE_SEEDS, SETS, TWO_SOURCES
from lightning_sep import InputError, load
from lightning_sep.errors import suggest
from lightning_sep.storage.files import check_new_file, write_json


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
        separator = load(checkpoint=checkpoint)
        raw = getattr(separator, "raw", False)  # As `lightning test` scores it.
        trials.append(try_on(separator, recordings, seed, raw=raw))
        costs.append(times)
    if options.output:
        check_clean(costs)
    return as_row(dataset, method, trials, costs[0])


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    suited, folder = SETS[options.dataset].methods, options.output
    paths = {name: folder and folder / f"{options.dataset}-{name}.json" for name in suited}
    for method in options.methods or suited:
        if method not in suited:
            raise InputError(f"{method}: is not scored on this dataset; {suggest(method, suited)}")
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
