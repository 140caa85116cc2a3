"""Whether it is the thesis's priors that fail to separate, or its two ways of searching them.

Some rows see the true sources. They are diagnoses, and not scores.
"""

from collections.abc import Sequence
from copy import copy
from typing import Any

import torch
from torch import Tensor

from experiments.measuring.intervals import interval_of
from experiments.measuring.records import Row
from experiments.measuring.trials import Trial, try_on
from experiments.papers.runs import changed_optimizer, searched
from experiments.papers.scores import at_methods_level
from lightning_sep.audio.convert import to_length
from lightning_sep.audio.recording import Recording
from lightning_sep.contracts import Separator
from lightning_sep.methods.flowavenet import FloWaveNet, FlowPosterior
from lightning_sep.methods.flowavenet.posterior import FULL_SCALE
from lightning_sep.methods.flowavenet.truncated import TruncatedNormal


def true_sources(recording: Recording, model: FloWaveNet | FlowPosterior) -> Tensor:
    """`(1, source, time)`, at the rate and the level of the priors."""
    mixture, sources = at_methods_level(recording, model.sources, model.sample_rate)
    return (len(sources) / 2) ** 0.5 * to_length(sources, len(mixture))[None]


def langevin_rows(
    priors: FloWaveNet, checkpoint: dict[str, Any], mixtures: Sequence[Recording], seed: int
) -> list[Row]:
    """One sample has twice the squared error of the posterior mean, and a chain may also stick."""

    def sampler(prior: Any, **changes: Any) -> Separator:
        return searched(checkpoint, prior, optimizer=changed_optimizer(checkpoint, **changes))

    def from_the_truth(recording: Recording) -> Separator:
        prior: Any = copy(priors)
        prior.start = lambda mixture: true_sources(recording, priors).to(mixture.device)
        return sampler(prior, samples=1)

    restarts = changed_optimizer(checkpoint, starts=12, swaps=4, samples=1)
    restarts["class_path"] = "MultiStartLangevin"
    separators = {
        "one sample": sampler(priors, samples=1),
        "the mean of 8 samples": sampler(priors, samples=8),
        "12 starts with swaps": searched(checkpoint, priors, optimizer=restarts),
    }
    reports = {name: try_on(each, mixtures, seed).report for name, each in separators.items()}
    started = [try_on(from_the_truth(mixture), [mixture], seed) for mixture in mixtures]
    reports["one sample, from the true sources"] = Trial.joined(started).report
    rows = [{"sampler": name, "SDR": interval_of(own, "sdr")} for name, own in reports.items()]
    first = reports["one sample"]
    rows.append({"sampler": "mixture baseline", "SDR": interval_of(first, "sdr", "mixture")})
    return [*rows, {"sampler": "oracle masks", "SDR": interval_of(first, "sdr", "oracle")}]


@torch.no_grad()
def elbo_rows(model: FlowPosterior, mixtures: Sequence[Recording], seed: int) -> list[Row]:
    """If the true sources have the better ELBO, the encoder is at a local optimum."""
    torch.manual_seed(seed)
    terms: dict[str, list[dict[str, Tensor]]] = {"the encoder's": [], "the true sources": []}
    for recording in mixtures:
        sources = true_sources(recording, model).to(model.device)
        mixture = sources.sum(dim=1)
        encoded = model.posterior(mixture, model.sigma)
        moved = TruncatedNormal(sources, encoded.scale, FULL_SCALE)
        for own, posterior in zip(terms.values(), (encoded, moved), strict=True):
            own.append(model.elbo_terms(posterior, mixture, model.sigma))
    rows = []
    for name, own in terms.items():
        means = {key: float(torch.stack([each[key] for each in own]).mean()) for key in own[0]}
        rows.append({"the posterior's means": name, **means, "total": sum(means.values())})
    return rows
