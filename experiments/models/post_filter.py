"""Train the extractor's `PostFilterNetwork`, and put it into the package."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn.utils import get_total_norm
from tqdm import trange

from experiments.models.first_masks import Example, FirstMasks
from lightning_sep.inference.threads import ordered_map
from lightning_sep.models.extractor.post_filter import PostFilterNetwork
from lightning_sep.models.weights import path_of, save_weights
from lightning_sep.nn.muon import Muon

BATCH_SIZE, LEARNING_RATE, WEIGHT_DECAY = 8, 2.5e-3, 0.05
WARMUP_STEPS, DECAY_SHARE = 30, 0.7
WRONG_PROMPT_SHARE = 0.05
MAX_NORM = 30
"""Of each example's own gradient, since the few that go badly wrong would outweigh the others."""


def gain_db(
    network: PostFilterNetwork, example: Example, prompt: Tensor, random: Generator
) -> Tensor:
    """How much the network lowers the error, under a random equaliser."""
    gains = _equaliser(len(example.mask), 2.5, random)
    powers, ideal = (example.log_powers + gains).exp(), example.ideal.float()
    power, energy = powers[0], (example.log_target + gains).exp().sum()
    mask = example.regrouped.float().lerp(example.mask.float(), random.uniform(0, 0.5))
    if example.filtered is not None and random.random() < 0.3:  # It learns to leave good masks.
        mask = mask.lerp(example.filtered.float(), random.uniform(0.4, 1))
    filtered = network(powers, mask, _varied(prompt, len(mask), random) * gains.exp())
    example.filtered = filtered.detach().half()
    floor = 0.003 * energy.minimum(power.sum() / 2) + 1e-5 * power.sum()
    before, after = (
        ((power * own * (own - 2 * ideal)).sum() + energy).clamp_min(0) + floor
        for own in (mask, filtered)
    )
    return 10 * (before / after).log10()


def _varied(log_prompt: Tensor, n_bands: int, random: Generator) -> Tensor:
    """A prompt's power, perhaps shorter or at another pitch. Real ones differ from their sounds."""
    stretch = 2 ** random.normal(0, 0.1) if random.random() < 0.3 else 1
    bands = (torch.arange(n_bands) * stretch).round().long().clamp_max(len(log_prompt) - 1)
    prompt = (log_prompt[bands] + _equaliser(n_bands, random.uniform(0, 3), random)).exp()
    if random.random() < 0.7:
        return prompt
    pieces = prompt.unfold(1, int(random.integers(25, 100)), 1)
    return pieces[:, pieces.sum(dim=0).sqrt().sum(dim=-1).argmax()]


def _equaliser(n_bands: int, std_db: float, random: Generator) -> Tensor:
    """The logs of smooth random gains of power, `(band, 1)`."""
    knots = random.normal(0, std_db * np.log(10) / 10, 6)
    gains = np.interp(np.arange(n_bands), np.linspace(0, n_bands, len(knots)), knots)
    return torch.from_numpy(gains).float()[:, None]


def train(network: PostFilterNetwork, examples: Sequence[Example], steps: int, seed: int) -> None:
    """Examples differ in their rates, so they run one by one, each on a core of its own."""
    weights = list(network.parameters())
    optimizer = Muon(weights, LEARNING_RATE, WEIGHT_DECAY)

    def gradient(index: int) -> list[Tensor]:
        torch.set_flush_denormal(True)
        random = np.random.default_rng([seed, index])
        example, other = (examples[at] for at in random.integers(len(examples), size=2))
        prompt = (other if random.random() < WRONG_PROMPT_SHARE else example).log_prompt
        loss = -gain_db(network, example, prompt, random)
        found = torch.autograd.grad(loss, weights, materialize_grads=True)
        torch.set_flush_denormal(False)  # Other work shares these threads.
        scale = (MAX_NORM / get_total_norm(found)).clamp_max(1)
        return [scale * own for own in found]

    for step in trange(steps, desc="Training"):
        factor = min((step + 1) / WARMUP_STEPS, 1, (1 - step / steps) / DECAY_SHARE)
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * factor
        indices = range(step * BATCH_SIZE, (step + 1) * BATCH_SIZE)
        gradients = ordered_map(gradient, indices, BATCH_SIZE)
        for own, parts in zip(weights, zip(*gradients, strict=True), strict=True):
            own.grad = torch.stack(parts).mean(dim=0)
        optimizer.step()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, help="what data/make_clips.py wrote")
    parser.add_argument("--mixtures", type=int, default=9400, help="each takes 0.6 MB of memory")
    parser.add_argument("--steps", type=int, default=11_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    torch.manual_seed(options.seed)
    examples = FirstMasks(options.clips).examples(options.mixtures, options.seed)
    network = PostFilterNetwork().build()
    train(network, examples, options.steps, options.seed)
    save_weights(network, path_of(PostFilterNetwork))
    print(path_of(PostFilterNetwork))
