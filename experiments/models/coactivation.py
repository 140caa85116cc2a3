"""Train the default separator's `CoactivationNetwork`, and put it into the package."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, normalize
from tqdm import trange

from experiments.models.fitting import fit
from experiments.models.long_remixes import LongRemixes
from lightning_sep.audio.read import from_samples
from lightning_sep.models.separator.auto import QUALITIES
from lightning_sep.models.separator.coactivation import CoactivationNetwork
from lightning_sep.models.separator.first_pass import Dictionary, FirstPass
from lightning_sep.models.separator.foreground import SplitComponents
from lightning_sep.models.separator.grouping import Affinities
from lightning_sep.models.separator.networks import N_COMPONENTS, GroupingNetwork
from lightning_sep.models.spectrogram import Spectrogram
from lightning_sep.models.weights import path_of, save_weights, shipped
from lightning_sep.nn.bands import power_of, stft_at, to_bands

RATE, RUNS = 16_000, QUALITIES["best"]
STRIDE = 4
"""Stems are scored on every fourth frame, since frames overlap by three quarters."""
MIN_ENERGY = 1e-3
WEIGHTS_WEIGHT, SCORE_WEIGHT = 0.2, 0.05


class Example(NamedTuple):
    """One recording, or a batch. A stem is a sum of components, so inner products give its score.

    Attributes:
        pairs: Those of its `Cues`, and so is `own`.
        gram: Of the components' signals, `(component, component)`.
        products: Of the sources with those signals, `(source, component)`.
        energies: The sources' own. The mixture's is 1.
    """

    pairs: Tensor
    own: Tensor
    gram: Tensor
    products: Tensor
    energies: Tensor

    def of_runs(self, runs: Sequence[int]) -> "Example":
        """With the components of only some runs of NMF."""
        kept = torch.arange(len(self.own)).view(RUNS, -1)[runs].flatten()
        pairs, gram = (values[kept][:, kept] for values in (self.pairs, self.gram))
        gain = RUNS / len(runs)
        products = gain * self.products[:, kept]
        return Example(pairs, self.own[kept], gain**2 * gram, products, self.energies)

    def improvements(self, memberships: Tensor) -> Tensor:
        """Each stem's SI-SDR over the mixture's, as power ratios: `(..., source, stem)`."""

        def ratios(memberships: Tensor) -> Tensor:
            explained = (self.products @ memberships.mT).square()
            energies = ((memberships @ self.gram) * memberships).sum(dim=-1).unsqueeze(-2)
            errors = energies * self.energies[..., None] - explained
            return (explained + 1e-12) / errors.clamp_min(1e-9)

        return ratios(memberships) / ratios(torch.ones_like(memberships[..., :1, :]))


@torch.no_grad()
def example(sources: Tensor, rate: int, seed: int) -> Example | None:
    """Of `(source, time)` samples. None if they have no background, or one is all but silent."""
    mixture, network = sources.sum(dim=0, keepdim=True), shipped(GroupingNetwork)
    first = FirstPass(from_samples(mixture, rate), len(sources), RUNS, splits=True)
    summary = Spectrogram.of(first.summary, rate)
    dictionary = Dictionary.of(summary, network, RUNS, seed, splits=True)
    if dictionary.profile is None:
        return None
    whole, spectra = summary.of_another(first.gain * mixture), stft_at(rate)(first.gain * sources)
    total = spectra.sum(dim=0)
    values = torch.cat([power_of(total)[None], (spectra * total.conj()).real, power_of(spectra)])
    values = whole.select(to_bands(values))[..., ::STRIDE].flatten(1)
    values = values / values[0].sum()
    magnitudes, (cross, powers) = values[0].sqrt(), values[1:].chunk(2)
    if powers.sum(dim=1).min() <= MIN_ENERGY:
        return None
    components = dictionary.components([whole], whole.bands)
    assert isinstance(components, SplitComponents)
    signals = _masks_of(components) * magnitudes / RUNS
    cues = dictionary.cues(first.long_term, network, len(sources))
    products = cross / (magnitudes + 1e-20) @ signals.T
    return Example(cues.pairs, cues.own, signals @ signals.T, products, powers.sum(dim=1))


def _masks_of(components: SplitComponents) -> Tensor:
    """Each one's mask in every `STRIDE`th frame, `(component of any run, bin)`."""
    gains, foreground = (x[..., ::STRIDE] for x in (components.gains, components.foreground))
    one_hot = torch.eye(N_COMPONENTS)[:, None, None].expand(-1, 1, RUNS, -1)
    masks = replace(components, gains=gains, foreground=foreground).to_masks(one_hot)
    return masks[:, 0].transpose(0, 1).flatten(0, 1).flatten(1)


def loss(network: CoactivationNetwork, batch: Example) -> Tensor:
    """The cross-entropies of the affinities and of the weights, less the stems' SI-SDR.

    The true weights give each source about the same total, however quiet it is.
    """
    logits, log_weights = network(batch.pairs, batch.own)
    products, count = batch.products.clamp_min(1e-12), batch.products.shape[1]
    true = normalize(products.square(), p=1, dim=1, eps=1e-30)
    within = normalize((true * products).sqrt(), p=1, dim=2, eps=1e-30)
    weights = normalize((true * within * true.amax(dim=2, keepdim=True)).sum(dim=1), p=1)
    of_pairs = binary_cross_entropy_with_logits(
        logits, true.mT @ true, weights[:, None] * weights[:, :, None], reduction="sum"
    )
    of_weights = -(weights * log_weights).sum()

    affinities = Affinities(logits, (2 * log_weights).exp(), torch.empty(0))
    memberships = shipped(GroupingNetwork).grouping.memberships(affinities, count)
    decibels = 10 * (batch.improvements(memberships) + 0.3).log10()  # A lost source has a floor.
    orders = torch.tensor(list(permutations(range(count))))
    score = decibels[:, torch.arange(count), orders].mean(dim=-1).amax(dim=-1).sum()
    return (of_pairs + WEIGHTS_WEIGHT * of_weights - SCORE_WEIGHT * score) / len(logits)


def train(
    examples: Sequence[Example], steps: int, seed: int, batch_size: int = 8
) -> CoactivationNetwork:
    torch.manual_seed(seed)
    network, random = CoactivationNetwork().build(), np.random.default_rng(seed)
    counts = np.array([len(each.energies) for each in examples])

    def next_loss() -> Tensor:
        chosen = random.choice(np.flatnonzero(counts == random.choice(counts)), batch_size)
        n_runs = random.choice([1, 2, 2, 2])
        rows = [examples[i].of_runs(random.permutation(RUNS)[:n_runs].tolist()) for i in chosen]
        return loss(network, Example(*map(torch.stack, zip(*rows, strict=True))))

    fit(network, next_loss, steps, learning_rate=5e-3, max_norm=1.0)
    return network


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, help="what data/make_clips.py wrote")
    parser.add_argument("--mixtures", type=int, default=1400)
    parser.add_argument("--steps", type=int, default=2500)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    remixes, seed = LongRemixes(options.clips, RATE), options.seed
    found = (
        example(remixes.sources(np.random.default_rng([seed, index])), RATE, index)
        for index in trange(options.mixtures, desc="Separating")
    )
    network = train(list(filter(None, found)), options.steps, seed)
    save_weights(network, path_of(CoactivationNetwork))
    print(path_of(CoactivationNetwork))
