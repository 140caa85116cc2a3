"""The default Separator, which runs the shipped `GroupingNetwork`."""

from collections.abc import Sequence
from copy import copy
from itertools import islice

import torch
from torch import Tensor

from lightning_sep.audio.chunks import split
from lightning_sep.audio.estimates import Estimates, Magnitudes
from lightning_sep.audio.read import Audio
from lightning_sep.contracts import (
    Chunk,
    Progress,
    Separator,
    map_by_shape,
    move_weights,
    no_progress,
)
from lightning_sep.core.registry import Named
from lightning_sep.errors import InputError, suggest
from lightning_sep.inference.pipeline import chunking
from lightning_sep.models.separator.directions import find_directions, masks_toward
from lightning_sep.models.separator.first_pass import FirstPass, concatenated
from lightning_sep.models.separator.networks import GroupingNetwork, by_centroid
from lightning_sep.models.spectrogram import Spectrogram
from lightning_sep.models.weights import shipped, shipped_copy
from lightning_sep.nn.bands import stft_at
from lightning_sep.nn.compiling import Compiler
from lightning_sep.storage.names import numbered_sources

QUALITIES = {"fast": 1, "best": 3}
"""How many times NMF runs. More runs, or a second U-Net pass, gain nothing in validation."""


def check_quality(quality: str) -> None:
    """Refuse one that is not of `QUALITIES`."""
    if quality not in QUALITIES:
        raise InputError(f"quality: there is no {quality!r}; {suggest(quality, QUALITIES)}")


class Auto(Separator, Named):
    """Groups NMF components into sources with a trained network. See `docs/auto.md`.

    Args:
        network: A network to use in place of the shipped one. The stems then depend on no shipped
            weights, so the denoiser does not split a long recording's foreground off.
    """

    name = "auto"
    named = False
    takes_batches = takes_channels = is_thread_safe = True
    sample_rate, stft = 44_100, stft_at(44_100)
    first_pass: FirstPass | None = None

    def __init__(
        self, n_sources: int = 2, quality: str = "best", network: GroupingNetwork | None = None
    ) -> None:
        check_quality(quality)
        self.sources = numbered_sources(n_sources)
        self.runs, self.network = QUALITIES[quality], network
        self.uses_denoiser = network is None

    def for_recording(self, audio: Audio) -> Separator:
        """A recording of several chunks is read once, for the summary that decides its sources."""
        auto = copy(self)
        auto.sample_rate, auto.stft = audio.rate, stft_at(audio.rate)
        pieces = split(audio.blocks(), *chunking(auto, audio.rate))
        auto.keeps_order, auto.first_pass = sum(1 for _ in islice(pieces, 2)) > 1, None
        if auto.keeps_order:
            auto.first_pass = FirstPass(audio, len(self.sources), self.runs, self.uses_denoiser)
        return auto

    def move_to(self, device: torch.device) -> None:
        move_weights(self.network, device)

    def compile_networks(self, compiler: Compiler) -> None:
        """Compile its network. The shipped one is shared, so it takes a copy of that."""
        self.network = self.network or shipped_copy(GroupingNetwork).requires_grad_(False).eval()
        compiler.compile_inside(self.network)

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        chunks = [Chunk(mono, mono[None]) for mono in mixture]
        return torch.stack([self.estimate_chunk(chunk, raw=True).values for chunk in chunks])

    def estimate_chunk(
        self, chunk: Chunk, raw: bool = False, progress: Progress = no_progress
    ) -> Estimates:
        return self.estimate_chunks([chunk], raw)[0]

    def estimate_chunks(
        self, chunks: Sequence[Chunk], raw: bool = False, progress: Progress = no_progress
    ) -> list[Estimates]:
        if self.first_pass:
            found = self.first_pass.masks(chunks, self._network_on(chunks[0].channels.device))
        else:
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
            directions = find_directions(mixture.spectra, self.sample_rate, len(self.sources))
            if directions is not None:
                located = masks_toward(directions, mixture.spectra, self.sample_rate)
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
        network = self._network_on(device)
        bands = concatenated([mixture.bands for mixture in mixtures])
        generators = [torch.Generator(device).manual_seed(seed) for seed in seeds]
        analysis = network.analyze(bands, self.runs, generators)
        masks = network.refine(analysis, network.group(analysis, len(self.sources)))
        return [
            mixture.expand(own[by_centroid(own, power)])
            for mixture, own, power in zip(mixtures, masks, bands.power, strict=True)
        ]

    def _network_on(self, device: torch.device) -> GroupingNetwork:
        return self.network or shipped(GroupingNetwork, device)
