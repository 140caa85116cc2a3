"""Ablations of `spectral-flow` and `distilled-posterior`, on validation mixtures."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

from experiments.measuring.command import run_experiment, with_runs
from experiments.measuring.records import Row
from experiments.measuring.splits import VALIDATION_MIXTURES, validation_mixtures
from experiments.measuring.training import shipped_run
from experiments.measuring.trials import try_on
from lightning_sep.audio.convert import LEVEL
from lightning_sep.core.checkpoints import load_module
from lightning_sep.data import Oscillators
from lightning_sep.methods.flowavenet import DistilledPosterior, FramedEncoder
from lightning_sep.nn.optimizers import warm_then_cool
from lightning_sep.search import LatentSearch, MultiStartLangevin

FROM_POSTERIOR = "from the posterior"
SEARCHES: dict[str, dict[str, Any]] = {
    "spectral-flow.yaml": {},
    "four starts": {"starts": 4},
    "one start": {"starts": 1},
    "one start, no swaps": {"starts": 1, "swaps": 0},
    "one start, the Gaussian mixing term": {
        "starts": 1,
        "hard_constraint": False,
        "step_size": 0.3,
    },
    "one start, from little noise": {"starts": 1, "sigma_max": 0.15},
    FROM_POSTERIOR: {},
}
OTHER_POSTERIORS: dict[str, list[object]] = {
    "distillation alone": ["--model.steps", 800],
    "no distillation": ["--model.distillation_steps", 0],
}


def supervised(priors: Path, steps: int = 2200) -> DistilledPosterior:
    """The posterior's network, supervised with true sources: the baseline."""
    encoder = FramedEncoder(hidden_channels=16, dilations=[1, 3], n_fft=2048)
    module = DistilledPosterior(str(priors), encoder=encoder)
    data = Oscillators(batch_size=4, crop_seconds=0.28)
    batches = data.training_batches(module.sample_rate, module.sources)
    optimizer = torch.optim.Adam(module.parameters())
    for step in range(steps):
        solos = batches[step]["solos"]
        optimizer.param_groups[0]["lr"] = 0.005 * warm_then_cool(step, steps)
        optimizer.zero_grad()
        (module(solos.sum(dim=1), LEVEL).mean() - solos).square().mean().backward()
        optimizer.step()
    return module


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    recordings = validation_mixtures(options.mixtures)
    shipped, posterior = (
        shipped_run(name, None, options.runs, options.seed)[0]
        for name in ("spectral-flow", "distilled-posterior")
    )
    module, checkpoint = load_module(shipped)

    torch.manual_seed(options.seed)
    encoders = {
        "distilled-posterior.yaml": load_module(posterior)[0],
        "supervised": supervised(shipped),
    }
    for name, argv in OTHER_POSTERIORS.items():
        run = "distilled-posterior", None, options.runs, options.seed
        path, _ = shipped_run(*run, *argv, suffix=f"-{name.replace(' ', '-')}")
        encoders[name] = load_module(path)[0]
    passes = [try_on(encoders[name], recordings).row(name, "sdr") for name in encoders]

    searches = []
    for name, change in SEARCHES.items():
        search = LatentSearch.of(checkpoint)
        assert isinstance(search.optimizer, MultiStartLangevin)
        search.optimizer = replace(search.optimizer, **change)
        if name == FROM_POSTERIOR:
            module.start_from(encoders["distilled-posterior.yaml"])
        trial = try_on(search.separator([(name, module)]), recordings, options.seed)
        searches.append(trial.row(name, "sdr"))
    return {"One pass": passes, "Searches": searches + trial.bounds("sdr")}


if __name__ == "__main__":
    parser = with_runs(argparse.ArgumentParser(description=__doc__))
    parser.add_argument("--mixtures", type=int, default=VALIDATION_MIXTURES)
    run_experiment(parser, measure)
