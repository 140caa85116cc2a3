"""Change one setting of Deep Audio Prior's `cpu.yaml` at a time, on a development set."""

import argparse
from pathlib import Path
from typing import Any

from experiments.measuring import Row, run_experiment, try_on
from lightning_sep import load
from lightning_sep.data import Universal150
from lightning_sep.methods.dap import DeepAudioPrior
from lightning_sep.methods.dap.fast import BETWEEN, STARTS, Start
from lightning_sep.shipped import cpu_config

CHANGES: dict[str, dict[str, Any]] = {
    "cpu.yaml": {},
    "w/o temporal noise": {"temporal_noise": False},
    "w/o dynamic noise": {"dynamic_noise": False},
    "w/o abrupt change": {"abrupt_change": False},
    "w/o 1-D masks": {"masks_1d": False},
    "w/o non-zero loss": {"non_zero_loss": False},
    "with exclusion and binary losses": {"exclusion": 1.0, "binary": 0.01},
    "only the steady and sudden start": {"starts": STARTS[:1]},
    "only the one-spectrum start": {"starts": STARTS[1:]},
    "alike generators, in one start": {"starts": [Start(kinds=[BETWEEN], favour=0)]},
}


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    recordings = [track.load() for track in Universal150(options.root).tracks("test")]
    settings = cpu_config("dap")["model"]["init_args"]
    separators = {name: DeepAudioPrior(**settings | change) for name, change in CHANGES.items()}
    trials = {
        name: try_on(separator, recordings, options.seed)
        for name, separator in {**separators, "hpss": load("hpss"), "nmf": load("nmf")}.items()
    }
    rows = [trial.row(name, "si_sdri") for name, trial in trials.items()]
    return {"Mean SI-SDR improvement (dB)": rows + trials["hpss"].bounds("si_sdri")}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", type=Path, help="pairs, as data/make_pairs.py builds them")
    run_experiment(parser, measure)
