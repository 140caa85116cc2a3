"""The default Separator, which runs the shipped `GroupingNetwork`."""

from collections.abc import Iterable, Iterator

import torch
from torch import Tensor

from lightning_sep.audio import context
from lightning_sep.core.registry import Named
from lightning_sep.errors import InputError, suggest
from lightning_sep.models.separator.directions import masks_by_direction
from lightning_sep.models.separator.networks import GroupingNetwork
from lightning_sep.models.spectrogram import MaskSeparator, Spectrogram
from lightning_sep.models.weights import shipped, shipped_copy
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
        if self.network:
            self.network.to(device)

    def compile_networks(self, compiler: Compiler) -> None:
        """Compile its network. The shipped one is shared, so it takes a copy of that."""
        self.network = self.network or shipped_copy(GroupingNetwork).requires_grad_(False).eval()
        compiler.compile_inside(self.network)

    def masks(self, mixture: Spectrogram, seed: int) -> Tensor:
        count, device = len(self.sources), mixture.spectra.device
        if (located := masks_by_direction(mixture.spectra, self.sample_rate, count)) is not None:
            return located[..., mixture.frames]
        network = self.network or shipped(GroupingNetwork, device)
        analysis = network.analyze(
            mixture.bands, self.runs, torch.Generator(device).manual_seed(seed)
        )
        masks = network.refine(analysis, network.group(analysis, count))
        return mixture.expand(_sorted_by_centroid(masks[0], mixture.bands.power[0]))


@in_full_precision
def _sorted_by_centroid(masks: Tensor, power: Tensor) -> Tensor:
    """Order `(source, band, frame)` masks from the lowest sound to the highest."""
    spectra = (masks * power.sqrt()).sum(dim=-1) + 1e-20
    log_frequencies = torch.arange(len(power), device=power.device).div(8).log1p()
    return masks[(spectra @ log_frequencies / spectra.sum(dim=1)).argsort()]
