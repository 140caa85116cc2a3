"""The diffusion priors' score for any run, and the sampler's ablations on validation tracks.

With no run, it trains `diffusion/cpu.yaml`.
"""

import argparse
from typing import Any

from experiments.measuring.command import run_experiment
from experiments.measuring.records import Row
from experiments.measuring.training import merged_config
from experiments.measuring.trials import try_on
from experiments.papers.curves import draw_curves
from experiments.papers.runs import Run, changed_optimizer, searched, with_any_run
from experiments.papers.scores import MASKED, Cached, masked_and_raw, score_rows
from lightning_sep.contracts import Separator
from lightning_sep.methods.diffusion import DiffusionPriors
from lightning_sep.search import LatentSearch
from lightning_sep.search.callback import CHECKPOINT_KEY

COLUMNS = {"sdr": "mean global SDR", "si_sdr": "SI-SDR"}
UNCHANGED = "its own search"
CHANGES: dict[str, dict[str, Any]] = {
    UNCHANGED: {},
    "one sample": {"samples": 1},
    "10 steps": {"steps": 10},
    "no mixing noise": {"mixing_std": 0.0},
}
VALIDATION_TRACKS = 5


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    run = Run.of("diffusion", options)
    priors, checkpoint = run.load(DiffusionPriors)
    draw_curves(run.folder, options.pictures / "diffusion-curves.png")
    if not options.run:  # A finished run is reused, even if the config's search has changed since.
        checkpoint[CHECKPOINT_KEY] = merged_config("diffusion/cpu")["search"]

    def changed(steps: int = LatentSearch.of(checkpoint).steps, **sampler: Any) -> Separator:
        optimizer = changed_optimizer(checkpoint, **sampler)
        return searched(checkpoint, priors, steps=steps, optimizer=optimizer)

    pair = masked_and_raw(Cached(changed()), run.recordings(), options.seed)
    run.keep_row("diffusion", pair[MASKED])
    valid = list(run.recordings("valid", VALIDATION_TRACKS))
    trials = {name: try_on(changed(**how), valid, options.seed) for name, how in CHANGES.items()}
    rows = [trial.row(name, "sdr") for name, trial in trials.items()]
    return {
        "The test split (dB)": score_rows(pair, COLUMNS),
        "Mean global SDR on validation tracks (dB)": rows + trials[UNCHANGED].bounds("sdr"),
        **run.training(),
    }


if __name__ == "__main__":
    run_experiment(with_any_run(__doc__), measure)
