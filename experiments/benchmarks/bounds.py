"""The mixture baseline on each test set, and the oracle masks under each method's own window."""

import argparse
from collections.abc import Sequence
from typing import Any

from experiments.measuring.command import run_experiment, with_datasets
from experiments.measuring.intervals import interval_of
from experiments.measuring.records import Row
from experiments.measuring.splits import recordings_of, root_of, validation_mixtures
from experiments.measuring.training import PRIORS, RECIPES, merged_config
from experiments.sets import SETS, VALIDATION
from lightning_sep import load
from lightning_sep.audio.recording import Recording
from lightning_sep.audio.stft import Stft
from lightning_sep.core.plain_networks import for_sources
from lightning_sep.core.registry import method_classes
from lightning_sep.metrics.oracle import own_stft
from lightning_sep.metrics.report import Report
from lightning_sep.metrics.tracks import score_bounds
from lightning_sep.storage.specs import from_plain


def untrained(method: str, sources: Sequence[str]) -> Any:
    """A method of the results, as its configs describe it. A posterior has its priors' STFT."""
    if method not in RECIPES:
        return load(method.removesuffix("-fast"))
    config = merged_config(RECIPES[PRIORS.get(method, method)])
    method_classes()
    model = config["model"]
    return from_plain(model | {"init_args": for_sources(model["init_args"], sources)})


def bounds(recordings: Sequence[Recording], methods: Sequence[str], metric: str) -> list[Row]:
    rate, reports, rows = recordings[0].rate, dict[Stft, Report](), []
    for method in methods:
        stft = own_stft(untrained(method, list(recordings[0].references)), rate)
        if stft not in reports:
            scores = (score_bounds(recording, ("global",), stft) for recording in recordings)
            reports[stft] = Report(score for track in scores for score in track)
        rows.append(
            {"method": method, "window, ms": round(1000 * stft.n_fft / rate)}
            | {"mixture": interval_of(reports[stft], metric, "mixture")}
            | {"oracle": interval_of(reports[stft], metric, "oracle")}
        )
    return rows


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    tables = {
        name: bounds(
            recordings_of(root_of(name, options.datasets), "test"),
            test_set.methods,
            test_set.metric,
        )
        for name, test_set in SETS.items()
    }
    return tables | {VALIDATION: bounds(validation_mixtures(), ["spectral-flow"], "sdr")}


if __name__ == "__main__":
    run_experiment(with_datasets(__doc__), measure)
