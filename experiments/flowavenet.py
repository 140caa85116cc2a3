"""What each part of the waveform flows' `cpu.yaml` buys, on the oscillators' validation split."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

from experiments.jobs import shipped_run, trained
from experiments.measuring import Row, run_experiment, try_on, with_runs
from lightning_sep.audio.convert import LEVEL
from lightning_sep.data import Oscillators
from lightning_sep.methods.checkpoints import load_module
from lightning_sep.methods.flowavenet import FlowPosterior
from lightning_sep.nn.optimizers import warm_then_cool
from lightning_sep.search import LangevinSearch, LatentSearch

FROM_POSTERIOR = "from the posterior"
OTHER_PRIORS: dict[str, list[object]] = {
    "copies": [
        *("--model.conditioning", "copies", "--model.noises", "[0.01,0.02,0.05,0.1,0.2,0.5]"),
        *("--model.steps", 3500, "--model.steps_a_copy", 1100),
        *("--model.noise_emphasis", 0, "--trainer.max_steps", 9000),
    ],
    "wavenet": [
        *("--model.couplings", "wavenet", "--model.blocks", 4, "--model.flows", 2),
        *("--model.hidden", 16, "--model.dilations", "[1,3,9]", "--model.learning_rate", 0.004),
        *("--model.steps", 3000),
    ],
}
"""The thesis's noise conditioning, and its couplings. Each trains about as long as `cpu.yaml`."""
SEARCHES: dict[str, dict[str, Any]] = {
    "cpu.yaml": {},
    "four starts": {"starts": 4},
    "one start": {"starts": 1},
    "one start, no swaps": {"starts": 1, "swaps": 0},
    "one start, the Gaussian mixing term": {"starts": 1, "mixing": "gaussian", "step_size": 0.3},
    "one start, from little noise": {"starts": 1, "highest": 0.15},
    FROM_POSTERIOR: {},
}
OTHER_POSTERIORS: dict[str, list[object]] = {
    "lessons alone": ["--model.steps", 800],
    "the ELBO alone": ["--model.lesson_steps", 0],
}


def supervised(priors: Path, steps: int = 2200) -> FlowPosterior:
    """The posterior's network, taught with true sources: the simple rival of all the rest."""
    module = FlowPosterior(str(priors), hidden=16, dilations=[1, 3], sorter_window=2048)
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
    data = Oscillators(valid_remixes=options.mixtures, valid_seconds=0.28)
    recordings = [track.load() for track in data.tracks("valid")]
    shipped, posterior = (
        shipped_run(name, None, options.runs, options.seed)[0]
        for name in ("flowavenet", "flow-posterior")
    )
    module, checkpoint = load_module(shipped)

    def variant(config: str, name: str, *words: object) -> tuple[Any, Row]:
        words = (*words, "--trainer.limit_val_batches", 0, "--seed_everything", options.seed)
        folder = f"flowavenet-{name.replace(' ', '-')}-seed{options.seed}"
        run = options.runs / "oscillators" / folder
        path, times = trained(f"flowavenet/{config}", None, run, *words)
        return load_module(path)[0], times

    priors = []
    for name, words in OTHER_PRIORS.items():
        other, times = variant("cpu", name, *words)
        separator = LatentSearch.of(checkpoint).separator([(name, other)])
        priors.append(try_on(separator, recordings, options.seed).row(name, "sdr") | times)

    torch.manual_seed(options.seed)
    encoders = {"posterior.yaml": load_module(posterior)[0], "supervised": supervised(shipped)}
    for name, words in OTHER_POSTERIORS.items():
        encoders[name] = variant("posterior", name, "--model.priors", shipped, *words)[0]
    passes = [try_on(encoders[name], recordings).row(name, "sdr") for name in encoders]

    searches = []
    for name, change in SEARCHES.items():
        search = LatentSearch.of(checkpoint)
        assert isinstance(search.optimizer, LangevinSearch)
        search.optimizer = replace(search.optimizer, **change)
        if name == FROM_POSTERIOR:
            module.start_from(encoders["posterior.yaml"])
        trial = try_on(search.separator([(name, module)]), recordings, options.seed)
        searches.append(trial.row(name, "sdr"))
    return {"Other priors": priors, "One pass": passes, "Searches": searches + trial.bounds("sdr")}


if __name__ == "__main__":
    parser = with_runs(argparse.ArgumentParser(description=__doc__))
    parser.add_argument("--mixtures", type=int, default=24)
    run_experiment(parser, measure)
