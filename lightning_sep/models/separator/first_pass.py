"""Finding a long recording's sources once, in its summary, and taking them out of each chunk."""

from collections.abc import Sequence
from dataclasses import dataclass
from threading import Lock

import torch
from torch import Tensor

from lightning_sep.contracts import map_by_shape
from lightning_sep.models.separator.directions import find_directions, masks_toward
from lightning_sep.models.separator.networks import GroupingNetwork, by_centroid, masks_of_groups
from lightning_sep.models.spectrogram import Spectrogram
from lightning_sep.nn.bands import BandFeatures
from lightning_sep.nn.nmf.components import Components
from lightning_sep.nn.nmf.factorise import fit_gains

GAIN_STEPS = 12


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
    """Sources that are groups of the NMF atoms of a summary.

    Attributes:
        atoms: `(run, band, component)`.
        memberships: The fraction of each in each source, `(1, source, component of any run)`.
        summary_masks: `(1, source, band, frame)`.
    """

    summary: Spectrogram
    network: GroupingNetwork
    atoms: Tensor
    memberships: Tensor
    summary_masks: Tensor

    def masks(self, chunks: Sequence[Spectrogram]) -> list[Tensor]:
        """Each chunk's masks, `(source, freq, frame)`."""
        all_bands = [chunk.bands for chunk in chunks]
        found = map_by_shape(
            lambda batch, _: self._masks(batch), all_bands, lambda b: b.power.shape
        )
        return [chunk.expand(masks) for chunk, masks in zip(chunks, found, strict=True)]

    def _masks(self, chunks: Sequence[BandFeatures]) -> Tensor:
        bands, count = concatenated(chunks), len(chunks)
        gains = fit_gains(bands.power[:, None].sqrt() + 1e-6, self.atoms, GAIN_STEPS)
        masks = masks_of_groups(Components(self.atoms[None], gains), self.memberships)
        # The U-Net sees the summary too, and so knows a source that is silent in this chunk.
        bands = _in_turn(concatenated([self.summary.bands] * count), bands)
        both = torch.cat([self.summary_masks.expand(count, -1, -1, -1), masks], dim=-1)
        return self.network.correct(bands, self.network.encode(bands), both)[..., -masks.shape[3] :]


class FirstPass:
    """A recording's `(channel, time)` summary, which the first chunk to need it separates.

    Only a chunk tells the run's seed and device, and it runs on one thread, so that the result
    does not depend on the number of cores.
    """

    def __init__(self, summary: Tensor, rate: int, count: int, runs: int) -> None:
        self.summary, self.rate, self.count, self.runs = summary, rate, count, runs
        self._found: dict[tuple[int, torch.device], Directions | Dictionary] = {}
        self._lock = Lock()

    def masks(self, chunks: Sequence[Tensor], network: GroupingNetwork, seed: int) -> list[Tensor]:
        """The `(source, freq, frame)` masks of `(channel, time)` chunks, all in one order."""
        key = seed, chunks[0].device
        with self._lock:
            if key not in self._found:
                self._found[key] = self._find(network, *key)
        sources = self._found[key]
        return sources.masks([sources.summary.of_another(chunk) for chunk in chunks])

    def _find(
        self, network: GroupingNetwork, seed: int, device: torch.device
    ) -> Directions | Dictionary:
        summary = Spectrogram.of(self.summary.to(device), self.rate)
        directions = find_directions(summary.spectra, self.rate, self.count)
        if directions is not None:
            return Directions(summary, directions)
        generator = torch.Generator(device).manual_seed(seed)
        analysis = network.analyze(summary.bands, self.runs, generator)
        memberships = network.grouping.memberships(analysis.affinities, self.count)
        masks = network.refine(analysis, masks_of_groups(analysis.components, memberships))
        order = by_centroid(masks[0], summary.bands.power[0])
        atoms = analysis.components.atoms[0]
        return Dictionary(summary, network, atoms, memberships[:, order], masks[:, order])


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
