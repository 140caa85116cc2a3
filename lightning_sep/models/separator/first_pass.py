"""Finding a long recording's sources once, in its summary, and taking them out of each chunk."""

from collections.abc import Sequence
from dataclasses import dataclass
from threading import Lock
from typing import Self

import torch
from torch import Tensor

from lightning_sep.audio.convert import level_gain
from lightning_sep.audio.masks import ratio_masks
from lightning_sep.audio.read import Audio
from lightning_sep.audio.summary import summarize
from lightning_sep.contracts import Chunk, map_by_shape
from lightning_sep.inference.threads import one_thread
from lightning_sep.models.denoiser.features import profile_of
from lightning_sep.models.separator.coactivation import CoactivationNetwork, Cues
from lightning_sep.models.separator.directions import find_directions, masks_toward
from lightning_sep.models.separator.foreground import SplitComponents, foreground_mask, split_by
from lightning_sep.models.separator.long_term import LongTermSpectrogram
from lightning_sep.models.separator.networks import (
    Analysis,
    GroupingNetwork,
    by_centroid,
    masks_of_groups,
)
from lightning_sep.models.spectrogram import Spectrogram
from lightning_sep.models.weights import shipped
from lightning_sep.nn.bands import BandFeatures, power_of
from lightning_sep.nn.nmf.components import Components
from lightning_sep.nn.nmf.factorise import fit_gains
from lightning_sep.nn.purity import sureness

GAIN_STEPS = 12
PRESENT_PURITY = 0.5
MIN_BACKGROUND = 0.01
"""With a smaller fraction of the energy, as in music, the background gets no atoms of its own."""


@dataclass
class Directions:
    """Sources that each have a clear direction, `(source, 2)`, in a stereo recording."""

    summary: Spectrogram
    directions: Tensor

    def masks(self, chunks: Sequence[Spectrogram]) -> list[Tensor]:
        """Each chunk's masks, `(source, freq, frame)`."""
        return [masks_toward(self.directions, c.spectra, c.rate)[..., c.frames] for c in chunks]


@dataclass
class Dictionary:
    """The NMF atoms of a summary.

    Attributes:
        profile: The summary's `profile_of`, if its foreground and background have their own atoms.
    """

    summary: Spectrogram
    analysis: Analysis
    profile: Tensor | None

    @classmethod
    def of(
        cls, summary: Spectrogram, network: GroupingNetwork, runs: int, seed: int, splits: bool
    ) -> Self:
        """If it `splits`, and there is a background, that is factorised apart from the rest."""
        bands = summary.bands
        generator = torch.Generator(bands.power.device).manual_seed(seed)
        profile, foreground = _profile_and_foreground(bands) if splits else (None, None)
        return cls(summary, network.analyze(bands, runs, generator, foreground), profile)

    def components(self, chunks: Sequence[Spectrogram], bands: BandFeatures) -> Components:
        """The atoms with their gains in some chunks, whose `concatenated` bands those are."""
        magnitudes, atoms = bands.power.sqrt(), self.analysis.components.atoms
        if self.profile is None:
            return _fitted(magnitudes, atoms)
        scales = torch.stack([_power(self.summary) / _power(chunk) for chunk in chunks])
        foreground = foreground_mask(bands, self.profile * scales[:, None, None])
        first, second = map(_fitted, split_by(magnitudes, foreground), atoms.chunk(2, -1))
        return SplitComponents.joined(first, second, foreground)

    def cues(self, long_term: Tensor, network: GroupingNetwork, count: int) -> Cues:
        """How its atoms compare, in the summary and in a `LongTermSpectrogram`'s magnitudes."""
        atoms = self.analysis.components.atoms
        magnitudes = long_term[None, : atoms.shape[2]].to(atoms.device)
        envelopes = _fitted(magnitudes, atoms).gains[0].flatten(0, 1)
        return Cues.of(self.analysis.affinities, network.grouping, envelopes, count)


@dataclass
class Groups:
    """Sources that are groups of a dictionary's atoms.

    Attributes:
        memberships: The fraction of each in each source, `(1, source, component of any run)`.
        summary_masks: `(1, source, band, frame)`.
    """

    dictionary: Dictionary
    network: GroupingNetwork
    memberships: Tensor
    summary_masks: Tensor

    @property
    def summary(self) -> Spectrogram:
        """What the atoms came from."""
        return self.dictionary.summary

    def masks(self, chunks: Sequence[Spectrogram]) -> list[Tensor]:
        """Each chunk's masks, `(source, freq, frame)`."""
        found = map_by_shape(
            lambda batch, _: self._masks(batch), chunks, lambda chunk: chunk.bands.power.shape
        )
        return [chunk.expand(masks) for chunk, masks in zip(chunks, found, strict=True)]

    def _masks(self, chunks: Sequence[Spectrogram]) -> Tensor:
        bands, count = concatenated([chunk.bands for chunk in chunks]), len(chunks)
        masks = masks_of_groups(self.dictionary.components(chunks, bands), self.memberships)
        # The U-Net sees the summary too, and so knows a source that is silent in this chunk.
        joined = _in_turn(concatenated([self.summary.bands] * count), bands)
        both = torch.cat([self.summary_masks.expand(count, -1, -1, -1), masks], dim=-1)
        both = self.network.correct(joined, self.network.encode(joined), both)
        masks = both[..., -masks.shape[3] :]
        return masks if self.dictionary.profile is None else gated(masks, bands.power)


class FirstPass:
    """Reads a recording for its summary, which the first chunk to need it separates.

    Only a chunk tells the run's seed and device, and it runs on one thread, so that the result
    does not depend on the number of cores.

    Args:
        splits: Factorise the foreground and the background apart, if there are both. The
            `CoactivationNetwork` then helps to group their components.
    """

    def __init__(self, audio: Audio, count: int, runs: int, splits: bool) -> None:
        long_term = LongTermSpectrogram(audio.rate)
        with one_thread():
            summary = summarize(long_term.watching(audio.blocks()), audio.rate)
            self.long_term = long_term.magnitudes(summary)
            self.gain = float(level_gain(summary.flatten()))
        self.summary, self.rate = summary * self.gain, audio.rate
        self.count, self.runs, self.splits = count, runs, splits
        self._found: dict[tuple[int, torch.device], Directions | Groups] = {}
        self._lock = Lock()

    def masks(self, chunks: Sequence[Chunk], network: GroupingNetwork) -> list[Tensor]:
        """The `(source, freq, frame)` masks of the recording's chunks, all in one order."""
        key = chunks[0].recording_seed, chunks[0].channels.device
        with self._lock:
            if key not in self._found:
                self._found[key] = self._find(network, *key)
        sources = self._found[key]
        on_one_scale = [chunk.channels * (self.gain / chunk.gain) for chunk in chunks]
        return sources.masks(list(map(sources.summary.of_another, on_one_scale)))

    def _find(
        self, network: GroupingNetwork, seed: int, device: torch.device
    ) -> Directions | Groups:
        summary = Spectrogram.of(self.summary.to(device), self.rate)
        directions = find_directions(summary.spectra, self.rate, self.count)
        if directions is not None:
            return Directions(summary, directions)
        dictionary = Dictionary.of(summary, network, self.runs, seed, self.splits)
        analysis, affinities = dictionary.analysis, dictionary.analysis.affinities
        if dictionary.profile is not None:  # In music, the envelopes would group notes.
            cues = dictionary.cues(self.long_term, network, self.count)
            affinities = shipped(CoactivationNetwork, device).affinities(cues)
        memberships = network.grouping.memberships(affinities, self.count)
        masks = network.refine(analysis, masks_of_groups(analysis.components, memberships))
        order = by_centroid(masks[0], summary.bands.power[0])
        return Groups(dictionary, network, memberships[:, order], masks[:, order])


def gated(masks: Tensor, power: Tensor) -> Tensor:
    """Lower `(batch, source, band, frame)` masks where they are all unsure, as in a pause."""
    return ratio_masks(masks * sureness(masks, power[:, None], PRESENT_PURITY).square())


def _profile_and_foreground(bands: BandFeatures) -> tuple[Tensor, Tensor] | tuple[None, None]:
    """The summary's `profile_of` and the mask of its foreground, if it has a background."""
    profile = profile_of(bands.power)
    foreground = foreground_mask(bands, profile)
    if ((1 - foreground) * bands.power).sum() < MIN_BACKGROUND * bands.power.sum():
        return None, None
    return profile, foreground


def _fitted(magnitudes: Tensor, atoms: Tensor) -> Components:
    """Fixed atoms, with the gains that best give `(batch, band, frame)` magnitudes."""
    return Components(atoms, fit_gains(magnitudes[:, None] + 1e-6, atoms[0], GAIN_STEPS))


def _power(mixture: Spectrogram) -> Tensor:
    """The mean power, which the scale of its bands leaves out."""
    return power_of(mixture.spectra).mean() + 1e-12


def concatenated(batches: Sequence[BandFeatures]) -> BandFeatures:
    """One batch of several that have one shape."""
    if len(batches) == 1:
        return batches[0]
    images = [bands.images for bands in batches if bands.images is not None]
    return BandFeatures(
        torch.cat([bands.power for bands in batches]),
        torch.cat([bands.features for bands in batches]),
        torch.cat(images) if images else None,
    )


def _in_turn(first: BandFeatures, second: BandFeatures) -> BandFeatures:
    """The frames of one, and then those of the other."""
    images = [bands.images for bands in (first, second) if bands.images is not None]
    return BandFeatures(
        torch.cat([first.power, second.power], dim=-1),
        torch.cat([first.features, second.features], dim=-2),
        torch.cat(images, dim=-1) if images else None,
    )
