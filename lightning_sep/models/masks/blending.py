"""Naming the default separator's stems by a trained network's masks, and averaging the two.

A few examples are enough to identify the stems, though too few to train a separator.
"""

from collections.abc import Iterable, Iterator

import torch
from einops import einsum
from scipy.optimize import linear_sum_assignment
from torch import Tensor
from torch.nn.functional import normalize

from lightning_sep.audio.masks import ratio_masks
from lightning_sep.audio.stft import Stft
from lightning_sep.models.separator.auto import QUALITIES
from lightning_sep.models.separator.networks import GroupingNetwork
from lightning_sep.models.spectrogram import Spectrogram
from lightning_sep.nn.bands import clamped_rate, stft_at

MIN_ENERGY_FRACTION = 0.02
"""A source with less than this fraction of the energy is taken to be absent."""
DISAGREEMENT_RANGE = 0.15, 0.23
"""Blind masks fade out over this range. Uniform masks differ from binary ones by 0.25."""


def blend_with_blind(
    masks: Tensor, mixture: Tensor, blind: GroupingNetwork, stft: Stft, rate: int, weight: float
) -> Tensor:
    """Move a `(time,)` mixture's `(source, freq, frame)` masks towards blind ones, by `weight`."""
    power = stft(mixture).abs().square()
    energies = (masks * power).sum(dim=(1, 2))
    present = energies > MIN_ENERGY_FRACTION * energies.sum()
    if present.sum() < 2:  # The blind separator would split one sound in two.
        return masks
    trained, count = masks[present], int(present.sum())
    # The rest, or a source, may be two sounds, so splitting into one more stem is tried too.
    splits = blind_stems(mixture, blind, clamped_rate(rate), (count, count + 1))
    blind_masks = (ratio_masks(stft(stems).abs()) for stems in splits)
    candidates = torch.stack([assign_to_sources(trained, split, power) for split in blind_masks])
    distances = ((candidates - trained).square() * power).sum(dim=(1, 2, 3)) + 1e-20
    # The trained masks are unreliable, so the finer split must be far nearer to them to be used.
    finer_weight = (4 * (distances[0] / distances[1]).log() - 4).sigmoid()
    nearer = candidates[0].lerp(candidates[1], finer_weight)
    blend = trained.lerp(nearer, weight * _agreement(nearer, trained, power))
    return masks.index_put((present,), blend)


def _agreement(blind: Tensor, masks: Tensor, power: Tensor) -> Tensor:
    """From 1 to 0, as blind masks differ from `masks` by more than their variance explains.

    The default separator can fail outright, as on two steady noises, where examples succeed.
    """
    excess = (blind - masks).square().sum(dim=0) / 2 - (masks * (1 - masks)).sum(dim=0)
    low, high = DISAGREEMENT_RANGE
    return ((high - (excess * power).sum() / (power.sum() + 1e-20)) / (high - low)).clamp(0, 1)


def blind_stems(
    mixture: Tensor, network: GroupingNetwork, rate: int, counts: Iterable[int]
) -> Iterator[Tensor]:
    """For each count, that many stems, `(stem, time)`, in no order."""
    spectrogram, stft = Spectrogram.of(mixture[None], rate), stft_at(rate)
    generator = torch.Generator(mixture.device).manual_seed(0)
    analysis = network.analyze(spectrogram.bands, QUALITIES["best"], generator)
    spectrum = stft(mixture)
    for count in counts:
        masks = spectrogram.expand(network.refine(analysis, network.group(analysis, count))[0])
        yield stft.inverse(masks * spectrum, len(mixture))


def assign_to_sources(masks: Tensor, unnamed: Tensor, power: Tensor) -> Tensor:
    """Sum `unnamed` masks into the sources of `masks`, by overlap. Each source gets one or more."""
    pattern = "source freq frame, stem freq frame -> source stem"
    overlaps = normalize(einsum(masks, unnamed.square() * power, pattern), p=1, dim=0)
    owners = overlaps.argmax(dim=0).cpu()
    sources, stems = linear_sum_assignment(overlaps.cpu().numpy(), maximize=True)
    owners[stems] = torch.from_numpy(sources)
    return torch.zeros_like(masks).index_add(0, owners.to(masks.device), unnamed) * masks.sum(dim=0)
