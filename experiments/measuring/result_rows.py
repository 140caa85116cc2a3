"""The result file of one method on one test set, which is a row of `docs/results.md`."""

import argparse
from collections.abc import Sequence

import numpy as np

from experiments.measuring.intervals import by_track
from experiments.measuring.records import Row, check_clean
from experiments.measuring.trials import Trial
from experiments.sets import SETS
from lightning_sep.storage.files import check_new_file, write_json


def keep_row(options: argparse.Namespace, method: str, trial: Trial, times: Row) -> None:
    """Save a row that an experiment has measured anyway, in `rows/` beside its `--json`."""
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
