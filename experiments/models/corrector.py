"""Train the editor's `CorrectingNetwork` on simulated marks, and put it into the package."""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad
from tqdm import trange

from experiments.measuring.development import read_mono
from experiments.measuring.marks import box_around, pauses
from experiments.models.fitting import fit
from lightning_sep import Edits, Mark, separate
from lightning_sep.applications.corrections import prompts_of
from lightning_sep.applications.mark_prompts import Stretch, spectra_of
from lightning_sep.audio.convert import level_gain, resample, rms
from lightning_sep.audio.find import audio_files
from lightning_sep.audio.masks import apply_masks
from lightning_sep.metrics.order import best_order
from lightning_sep.models.corrector.network import CorrectingNetwork, transferred
from lightning_sep.models.weights import path_of, save_weights
from lightning_sep.nn.bands import bin_hz, power_of, stft_at, to_bands
from lightning_sep.storage.names import numbered_sources

CATEGORIES: dict[str, float] = {
    "animals": 3,
    "effects": 3,
    "events": 4,
    "noises": 4,
    "park-animals": 1,
}
CATEGORIES |= {"park-places": 1, "places": 0.5, "speech": 1.5, "phrases": 1.5, "solos": 0.5}
"""How often a sound comes from each folder of the clips."""
RATES = (11_025, 16_000, 22_050)
MAX_SOURCES, MAX_GROUPS = 3, 2
BINS = 768
"""Of each mixture, drawn by how much they count in its error."""
HARM_WEIGHT = 6
"""Of the square of each loss in dB, so that a mark seldom makes anything much worse."""


@dataclass
class Batch:
    """Some bins of mixtures with marks. Sources and groups of marks are padded with zeros.

    Attributes:
        features: `(batch, group, bin, feature)`.
        is_source: The source of each group, one-hot: `(batch, group, source)`.
        signs: Each group's kind, `(batch, group)`.
        masks: The separation's, `(batch, source, bin)`, and so are the best ones, `targets`.
        weights: Of each bin's squared error, `(batch, bin)`.
        floors: The error that no mask removes, `(batch, source)`.
    """

    features: Tensor
    is_source: Tensor
    signs: Tensor
    masks: Tensor
    targets: Tensor
    weights: Tensor
    floors: Tensor

    @classmethod
    def stack(cls, examples: Sequence["Batch"]) -> "Batch":
        return cls(*(torch.stack([getattr(e, f.name) for e in examples]) for f in fields(cls)))

    def __getitem__(self, rows: Tensor) -> "Batch":
        return Batch(*(getattr(self, field.name)[rows] for field in fields(self)))

    def gains_db(self, network: CorrectingNetwork) -> Tensor:
        """The change of each mixture's mean SDR, outside the marks of silence."""
        masks, is_real = self.masks.transpose(0, 1), self.floors > 0
        for group in range(MAX_GROUPS):
            is_source, signs = self.is_source[:, group].T[..., None], self.signs[:, group, None]
            mask, rows = (masks * is_source).sum(dim=0), signs[:, 0] != 0
            transfer = torch.zeros_like(mask)
            transfer[rows] = network(
                self.features[rows, group].float(), mask[rows], signs[rows] > 0
            )
            masks = transferred(masks, is_source, transfer, masks)
        before, after = (
            ((own - self.targets).square() * self.weights[:, None]).sum(-1) + self.floors + ~is_real
            for own in (self.masks, masks.transpose(0, 1))
        )
        return (10 * (before / after).log10() * is_real).sum(dim=1) / is_real.sum(dim=1)


def sound(clips: Sequence[Path], length: int, rate: int, random: np.random.Generator) -> Tensor:
    """A clip that runs on or recurs, at a slightly different speed and level each time."""
    clip, samples = read_mono(clips[int(random.integers(len(clips)))], rate), torch.zeros(length)
    has_pauses = len(clip) < length / 2 or random.random() < 0.4
    at = round(random.uniform(0, 0.4) * length * has_pauses)
    while at < length:
        wanted = round(random.uniform(0.5, 3) * rate) if has_pauses else length
        first = random.integers(max(1, len(clip) - wanted))
        piece = resample(
            clip[first : first + wanted], rate, round(rate * random.uniform(0.93, 1.07))
        )
        ramp = (torch.arange(len(piece)) / (0.02 * rate)).clamp_max(1)
        piece = piece * ramp * ramp.flip(0) * 10 ** random.uniform(-0.25, 0.25)
        samples[at : at + len(piece)] = piece[: length - at]
        at += len(piece) + round(random.uniform(0.4, 2.5) * rate * has_pauses)
    if rms(samples) < 1e-4:
        return sound(clips, length, rate, random)
    return (samples - samples.mean()) * level_gain(samples) * 10 ** random.uniform(-0.25, 0.25)


def separated(root: Path, count: int, seed: int) -> Iterator[tuple[Tensor, Tensor, int]]:
    """Stems, their references and their rate. In some, one reference is two sounds."""
    clips = {name: audio_files(root / name, True) for name in CATEGORIES if (root / name).exists()}
    odds = np.array([CATEGORIES[name] for name in clips])
    for index in trange(count, desc="Separating"):
        random = np.random.default_rng([seed, index])
        n_sounds, n_stems = [(2, 2), (2, 2), (2, 2), (3, 2), (3, 3)][index % 5]
        rate = int(random.choice(RATES))
        length = rate * (5 if n_sounds == 2 else 7)
        names = random.choice(list(clips), n_sounds, p=odds / odds.sum())
        sounds = torch.stack([sound(clips[name], length, rate, random) for name in names])[:, None]
        stems = torch.stack([*separate(sounds.sum(dim=0), rate, sources=n_stems).values()])
        references = sounds[:n_stems].clone()
        references[0] += sounds[n_stems:].sum(dim=0)
        yield stems[best_order(stems, references)], references, rate


def with_leak(
    stems: Tensor, references: Tensor, rate: int, random: np.random.Generator
) -> tuple[Tensor, Tensor, int]:
    """Move part of one stem to another, as a weaker method might. The part varies by frequency."""
    stft, (giver, taker) = stft_at(rate), random.permutation(len(stems))[:2]
    knots = random.normal(random.uniform(-2, 1), random.uniform(0, 3), 8)
    octaves = np.log1p(bin_hz(rate).numpy() / 300)
    logits = np.interp(octaves, np.linspace(0, octaves[-1], len(knots)), knots)
    leak = apply_masks(torch.tensor(logits).float().sigmoid()[None, :, None], stft, stems[giver])[0]
    stems = stems.clone()
    stems[giver] -= leak
    stems[taker] += leak
    return stems, references, rate


def random_marks(
    stems: Tensor, references: Tensor, rate: int, random: np.random.Generator
) -> list[Mark]:
    """One to three pauses, or a box around what a stem lacks, or around what it should not have."""
    kind, source = random.random(), int(random.integers(len(stems)))
    if kind < 0.6 and (found := pauses(stems, references, rate)):
        found = found if kind < 0.4 else [found[place] for place in random.permutation(len(found))]
        return found[: random.choice([1, 2, 3, 3])]
    seconds, own = random.uniform(0.3, 1.5), references[source]
    if kind < 0.75:
        mark = box_around(stems[source] - own, rate, seconds, source + 1, "silent")
        pair = spectra_of(torch.stack([own, stems[source] - own]), rate)
        stretch = Stretch.of(pair, 0, rate, [Mark(1, *list(vars(mark).values())[1:])])
        wanted, leak = (stretch.masks.square() * stretch.power * -stretch.signs[0]).sum(dim=(1, 2))
        if wanted < 0.3 * leak:
            return [mark]
    mark = box_around(own, rate, seconds, source + 1, "sounds")
    return [mark if random.random() < 0.7 else Mark(source + 1, "sounds", mark.start, mark.end)]


def example(stems: Tensor, references: Tensor, rate: int, marks: Sequence[Mark]) -> Batch | None:
    """One row of a `Batch`."""
    edits = Edits(numbered_sources(len(stems)), tuple(marks))
    groups = prompts_of(edits, lambda start, stop: stems[..., start:stop], rate).groups[:MAX_GROUPS]
    if not groups:
        return None
    spectra, wanted = spectra_of(stems, rate), spectra_of(references, rate)
    stretch, mixture = Stretch.of(spectra, 0, rate, marks), spectra.sum(dim=0)
    targets = to_bands((wanted * mixture.conj()).real.sum(dim=1)) / (stretch.power + 1e-20)
    outside = (stretch.signs >= 0).all(dim=0)
    errors = (stretch.masks - targets).square() * stretch.power * outside
    whole = (to_bands(power_of(spectra - wanted).sum(dim=1)) * outside).sum(dim=(1, 2))
    floors = (whole - errors.sum(dim=(1, 2))).maximum(0.1 * whole) + 1e-4 * stretch.power.sum()
    odds = (errors.mean(dim=0) + 0.02 * stretch.power * outside).flatten() ** 0.75 + 1e-20
    bins = torch.multinomial(odds, BINS, replacement=True)
    weights = (stretch.power * outside).flatten()[bins] * odds.sum() / (BINS * odds[bins])
    features = torch.stack([group.features(stretch).flatten(0, 1)[bins] for group in groups])
    more_groups, more_sources = MAX_GROUPS - len(groups), MAX_SOURCES - len(stems)
    masks, targets = (
        pad(own.flatten(1)[:, bins], (0, 0, 0, more_sources)) for own in (stretch.masks, targets)
    )
    return Batch(
        pad(features, (0, 0, 0, 0, 0, more_groups)).half(),
        torch.eye(MAX_SOURCES)[[group.source for group in groups] + [0] * more_groups],
        torch.tensor([group.sign for group in groups] + [0] * more_groups),
        masks,
        targets,
        weights,
        pad(floors, (0, more_sources)),
    )


def examples(mixtures: Iterable[tuple[Tensor, Tensor, int]], draws: int, seed: int) -> list[Batch]:
    """Several different sets of marks for each mixture."""
    torch.manual_seed(seed)
    random, rows = np.random.default_rng(seed), []
    for mixture in mixtures:
        drawn = dict.fromkeys(tuple(random_marks(*mixture, random)) for _ in range(draws))
        rows += [example(*mixture, marks) for marks in drawn]
    return [row for row in rows if row is not None]


def train(data: Batch, steps: int, seed: int, batch_size: int = 24) -> CorrectingNetwork:
    torch.manual_seed(seed)
    network = CorrectingNetwork().build()

    def next_loss() -> Tensor:
        gains = data[torch.randint(len(data.signs), (batch_size,))].gains_db(network)
        return (HARM_WEIGHT * (-gains).relu().square() - gains).mean()

    fit(network, next_loss, steps, learning_rate=1e-2, max_norm=2.0)
    return network


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, help="what data/make_clips.py wrote")
    parser.add_argument("--mixtures", type=int, default=1600)
    parser.add_argument("--steps", type=int, default=6000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    seed, random = options.seed, np.random.default_rng(options.seed)
    mixtures = list(separated(options.clips / "train", options.mixtures, seed))
    leaky = (with_leak(*mixture, random) for mixture in mixtures)
    data = Batch.stack([*examples(mixtures, 4, seed), *examples(leaky, 1, seed)])
    save_weights(train(data, options.steps, seed), path_of(CorrectingNetwork))
    print(path_of(CorrectingNetwork))
