"""The thesis's analyses of its priors, for any run, and its two ways to separate the oscillators.

With no run, it trains `small.yaml` and `elbo-small.yaml`.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

from experiments.measuring.command import run_experiment
from experiments.measuring.records import Row
from experiments.measuring.splits import VALIDATION_MIXTURES, validation_mixtures
from experiments.measuring.training import merged_config
from experiments.measuring.trials import Trial, try_on
from experiments.papers.curves import draw_curves
from experiments.papers.flow_diagnoses import elbo_rows, langevin_rows
from experiments.papers.priors import PIECES, analyse
from experiments.papers.runs import Run, changed_optimizer, searched, with_any_run
from experiments.papers.scores import MASKED, Cached, masked_and_raw, score_rows
from lightning_sep.audio.recording import Recording
from lightning_sep.contracts import Separator
from lightning_sep.data import Oscillators
from lightning_sep.methods.flowavenet import FloWaveNet, FlowPosterior
from lightning_sep.search.callback import CHECKPOINT_KEY

COLUMNS = {"sdr": "mean global SDR", "si_sdr": "SI-SDR"}
DIAGNOSED_MIXTURES = 8
UNCHANGED = "`repaired.yaml`"
CHANGES: dict[str, dict[str, Any]] = {
    UNCHANGED: {},
    "no swaps": {"swaps": 0},
    "only at noise 0.1": {"sigmas": [0.1]},
    "only at noise 0.032": {"sigmas": [0.032]},
    "only at noise 0.01": {"sigmas": [0.01]},
}


def posterior_run(run: Run, options: argparse.Namespace) -> Run | None:
    """The run of the posterior that goes with a run of priors, if there is one."""
    if options.run:
        return options.posterior and replace(run, folder=options.posterior)
    return Run.of("flow-posterior", options)


def separations(run: Run, langevin: Separator, options: argparse.Namespace) -> dict[str, list[Row]]:
    pair = masked_and_raw(Cached(langevin), run.recordings(), options.seed)
    run.keep_row("flowavenet", pair[MASKED])
    trials: dict[str, Trial] = {f"Langevin, {output}": trial for output, trial in pair.items()}
    training: list[Row] = [{"run": "priors"} | run.times]
    if other := posterior_run(run, options):
        draw_curves(other.folder, options.pictures / "flow-posterior-curves.png")
        pair = masked_and_raw(other.load(FlowPosterior)[0], run.recordings(), options.seed)
        trials |= {f"the posterior, {output}": trial for output, trial in pair.items()}
        if run.times:
            training.append({"run": "posterior"} | other.times)
            minutes = {"min to train": sum(row["min to train"] for row in training)}
            replace(other, times=other.times | minutes).keep_row("flow-posterior", pair[MASKED])
    tables = {"The test split (dB)": score_rows(trials, COLUMNS)}
    return tables | ({"Training": training} if run.times else {})


def validation_tracks(run: Run, count: int) -> list[Recording]:
    """Those of a given run, or else the mixtures that `spectral-flow` is ablated on."""
    return list(run.recordings("valid")) if run.options.run else validation_mixtures(count)


def diagnoses(run: Run, options: argparse.Namespace) -> dict[str, list[Row]]:
    mixtures = validation_tracks(run, DIAGNOSED_MIXTURES)
    tables = {
        "Langevin on validation mixtures: mean global SDR (dB)": langevin_rows(
            *run.load(FloWaveNet), mixtures, options.seed
        )
    }
    if other := posterior_run(run, options):
        rows = elbo_rows(other.load(FlowPosterior)[0], mixtures, options.seed)
        tables["The negative ELBO, in nats a sample"] = rows
    return tables


def repaired(run: Run, options: argparse.Namespace) -> dict[str, list[Row]]:
    """The priors under the search of `repaired.yaml`, and what each of its settings buys."""
    priors, checkpoint = run.load(FloWaveNet)
    checkpoint[CHECKPOINT_KEY] |= merged_config("flowavenet/repaired")["search"]

    def changed(**how: Any) -> Separator:
        return searched(checkpoint, priors, optimizer=changed_optimizer(checkpoint, **how))

    pair = masked_and_raw(Cached(changed()), run.recordings(), options.seed)
    valid = validation_tracks(run, VALIDATION_MIXTURES)
    trials = {name: try_on(changed(**how), valid, options.seed) for name, how in CHANGES.items()}
    rows = [trial.row(name, "sdr") for name, trial in trials.items()]
    return {
        "repaired.yaml, on the test split (dB)": score_rows(pair, COLUMNS),
        "Mean global SDR on validation mixtures (dB)": rows + trials[UNCHANGED].bounds("sdr"),
    }


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    run = Run.of("flowavenet", options)
    if options.diagnose:
        return diagnoses(run, options)
    if options.repaired:
        return repaired(run, options)
    priors, checkpoint = run.load(FloWaveNet)
    draw_curves(run.folder, options.pictures / "flowavenet-curves.png")
    tables = {}
    if isinstance(run.data, Oscillators):
        tables = separations(run, searched(checkpoint, priors), options)
    torch.manual_seed(options.seed)
    return tables | analyse(priors.cpu(), run.data, options.pictures / "priors.png", options.pieces)


if __name__ == "__main__":
    parser = with_any_run(__doc__)
    add = parser.add_argument
    add("--posterior", type=Path, help="with --run, a run of elbo.yaml on those priors")
    add("--pieces", type=int, default=PIECES, help="of 0.5 s of each source, for the likelihoods")
    add("--repaired", action="store_true", help="only score repaired.yaml")
    add("--diagnose", action="store_true", help="only ask whether the priors or the search fail")
    run_experiment(parser, measure)
