"""The default Separator, which runs the shipped `GroupingNetwork`."""

from collections.abc import Iterable, Iterator, Sequence

import torch
from torch import Tensor

from lightning_sep.audio import context
from lightning_sep.audio.estimates import Estimates, Magnitudes
from lightning_sep.contracts import Chunk, Progress, map_by_shape, move_weights, no_progress
from lightning_sep.core.registry import Named
from lightning_sep.errors import InputError, suggest
from lightning_sep.models.separator.directions import masks_by_direction
from lightning_sep.models.separator.networks import GroupingNetwork
from lightning_sep.models.spectrogram import MaskSeparator, Spectrogram
from lightning_sep.models.weights import shipped, shipped_copy
from lightning_sep.nn.bands import BandFeatures
from lightning_sep.nn.compiling import Compiler
from lightning_sep.nn.precision import in_full_precision
from lightning_sep.storage.names import numbered_sources

QUALITIES = {"fast": 1, "best": 3}
"""How many times NMF runs. More runs, or a second U-Net pass, gain nothing in validation."""


class Auto(MaskSeparator, Named):
    """Groups NMF components into sources with a trained network. See `docs/auto.md`.

    Args:
        network: A network to use in place of the shipped one.
    """

    name = "auto"
    named = False
    takes_batches = True

    def __init__(
        self, n_sources: int = 2, quality: str = "best", network: GroupingNetwork | None = None
    ) -> None:
        if quality not in QUALITIES:
            raise InputError(f"quality: there is no {quality!r}; {suggest(quality, QUALITIES)}")
        self.sources = numbered_sources(n_sources)
        self.runs, self.network = QUALITIES[quality], network

    def with_context(self, chunks: Iterable[Tensor], rate: int) -> Iterator[tuple[Tensor, Tensor]]:
        return context.with_context(chunks, rate)

    def move_to(self, device: torch.device) -> None:
        move_weights(self.network, device)

    def compile_networks(self, compiler: Compiler) -> None:
        """Compile its network. The shipped one is shared, so it takes a copy of that."""
        self.network = self.network or shipped_copy(GroupingNetwork).requires_grad_(False).eval()
        compiler.compile_inside(self.network)

    def masks(self, mixture: Spectrogram, seed: int) -> Tensor:
        return self._masks_of_all([mixture], [seed])[0]

    def estimate_chunks(
        self, chunks: Sequence[Chunk], raw: bool = False, progress: Progress = no_progress
    ) -> list[Estimates]:
        mixtures = [Spectrogram.of(chunk.channels, self.sample_rate) for chunk in chunks]
        found = self._masks_of_all(mixtures, [chunk.seed for chunk in chunks])
        return [
            Magnitudes(masks * self.stft(chunk.mixture).abs() if raw else masks)
            for chunk, masks in zip(chunks, found, strict=True)
        ]

    def _masks_of_all(self, mixtures: Sequence[Spectrogram], seeds: Sequence[int]) -> list[Tensor]:
        """Clear directions settle a mixture. The network takes the others, by their shapes."""
        masks = {}
        for index, mixture in enumerate(mixtures):
            located = masks_by_direction(mixture.spectra, self.sample_rate, len(self.sources))
            if located is not None:
                masks[index] = located[..., mixture.frames]
        others = [index for index in range(len(mixtures)) if index not in masks]
        grouped = map_by_shape(
            lambda batch, _: self._grouped([mixtures[i] for i in batch], [seeds[i] for i in batch]),
            others,
            lambda index: (len(mixtures[index].spectra), mixtures[index].bands.power.shape),
        )
        masks.update(zip(others, grouped, strict=True))
        return [masks[index] for index in range(len(mixtures))]

    def _grouped(self, mixtures: Sequence[Spectrogram], seeds: Sequence[int]) -> list[Tensor]:
        """The network's masks, for mixtures of one shape."""
        device = mixtures[0].spectra.device
        network = self.network or shipped(GroupingNetwork, device)
        bands = _concatenated([mixture.bands for mixture in mixtures])
        generators = [torch.Generator(device).manual_seed(seed) for seed in seeds]
        analysis = network.analyze(bands, self.runs, generators)
        masks = network.refine(analysis, network.group(analysis, len(self.sources)))
        return [
            mixture.expand(_sorted_by_centroid(own, power))
            for mixture, own, power in zip(mixtures, masks, bands.power, strict=True)
        ]


def _concatenated(batches: Sequence[BandFeatures]) -> BandFeatures:
    if len(batches) == 1:
        return batches[0]
    images = [bands.images for bands in batches if bands.images is not None]
    return BandFeatures(
        torch.cat([bands.power for bands in batches]),
        torch.cat([bands.features for bands in batches]),
        torch.cat(images) if images else None,
    )


@in_full_precision
def _sorted_by_centroid(masks: Tensor, power: Tensor) -> Tensor:
    """Order `(source, band, frame)` masks from the lowest sound to the highest."""
    spectra = (masks * power.sqrt()).sum(dim=-1) + 1e-20
    log_frequencies = torch.arange(len(power), device=power.device).div(8).log1p()
    return masks[(spectra @ log_frequencies / spectra.sum(dim=1)).argsort()]
