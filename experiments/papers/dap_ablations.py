"""Deep Audio Prior's five ablations, on our variant `generator-ensemble`."""

import argparse
from typing import Any

from experiments.measuring.command import run_experiment, with_datasets
from experiments.measuring.development import Sounds
from experiments.measuring.records import Row
from experiments.measuring.trials import strongest_baseline, try_on
from lightning_sep.core.configs import cpu_config
from lightning_sep.methods.dap import GeneratorEnsemble, MaskedKLLoss

UNCHANGED = "generator-ensemble.yaml"
CHANGES: dict[str, dict[str, Any]] = {
    UNCHANGED: {},
    "w/o temporal noise": {"temporal_noise": False},
    "w/o dynamic noise": {"dynamic_noise": False},
    "w/o abrupt change": {"abrupt_change": False},
    "w/o 1-D masks": {"masks_1d": False},
    "w/o non-zero loss": {"non_zero_loss": False},
    "with exclusion and binary losses": {"loss": MaskedKLLoss(exclusion=1.0, binary=0.01)},
}


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    recordings = Sounds(options.datasets, "checking").mixtures(options.mixtures)
    settings = cpu_config("generator-ensemble")["model"]["init_args"]
    separators = {name: GeneratorEnsemble(**settings | change) for name, change in CHANGES.items()}
    trials = {name: try_on(method, recordings, options.seed) for name, method in separators.items()}
    rows = [trial.row(name, "si_sdri") for name, trial in trials.items()]
    best = strongest_baseline(recordings, "si_sdri", options.seed)
    rows.append({"method": f"baseline: {best['which']}", "si_sdri": best["baseline"]})
    return {"Mean SI-SDR improvement (dB)": rows + trials[UNCHANGED].bounds("si_sdri")}


if __name__ == "__main__":
    parser = with_datasets(__doc__)
    parser.add_argument("--mixtures", type=int, default=4)
    run_experiment(parser, measure)
