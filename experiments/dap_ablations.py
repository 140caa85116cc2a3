"""The paper's five ablations, on Deep Audio Prior's fit from noise."""

import argparse
from typing import Any

from experiments.development import Sounds
from experiments.measuring import Row, run_experiment, try_on, with_datasets
from lightning_sep import load
from lightning_sep.methods.dap import DeepAudioPrior, MaskedKLLoss
from lightning_sep.shipped import cpu_config

CHANGES: dict[str, dict[str, Any]] = {
    "cpu.yaml": {},
    "w/o temporal noise": {"temporal_noise": False},
    "w/o dynamic noise": {"dynamic_noise": False},
    "w/o abrupt change": {"abrupt_change": False},
    "w/o 1-D masks": {"masks_1d": False},
    "w/o non-zero loss": {"non_zero_loss": False},
    "with exclusion and binary losses": {"loss": MaskedKLLoss(exclusion=1.0, binary=0.01)},
}


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    recordings = Sounds(options.datasets, "checking").mixtures(options.mixtures)
    settings = cpu_config("dap")["model"]["init_args"]
    separators = {name: DeepAudioPrior(**settings | change) for name, change in CHANGES.items()}
    trials = {
        name: try_on(separator, recordings, options.seed)
        for name, separator in {**separators, "hpss": load("hpss"), "nmf": load("nmf")}.items()
    }
    rows = [trial.row(name, "si_sdri") for name, trial in trials.items()]
    return {"Mean SI-SDR improvement (dB)": rows + trials["hpss"].bounds("si_sdri")}


if __name__ == "__main__":
    parser = with_datasets(__doc__)
    parser.add_argument("--mixtures", type=int, default=12)
    run_experiment(parser, measure)
