"""Adapting the default separator to unlabelled recordings."""

import torch
from einops import einsum
from torch import Tensor

from lightning_sep.audio.convert import level_remix
from lightning_sep.contracts import Progress, Separator, SeparatorFactory, no_progress
from lightning_sep.data.batches import Shape
from lightning_sep.errors import require_positive
from lightning_sep.models.separator.auto import Auto
from lightning_sep.models.separator.networks import GroupingNetwork
from lightning_sep.models.separator.training import two_estimates
from lightning_sep.models.training import RemixTraining
from lightning_sep.models.weights import shipped_copy
from lightning_sep.nn.bands import BandFeatures, stft_at
from lightning_sep.nn.mask_losses import Targets
from lightning_sep.storage.specs import configurable


@configurable
class MixIT(RemixTraining, SeparatorFactory):
    """Mixture invariant training (Wisdom et al., 2020), from the shipped weights.

    A batch's two `solos` are crops of any recordings. Their sum is split into `n_stems`, and each
    stem goes to one crop or the other:  L = min_A sum_i -SNR(x_i, [A s]_i).

    Args:
        sample_rate: The rate of its training crops, in Hz.
        n_stems: The number of stems, the paper's M.
        steps: The length of the learning rate's schedule. A greater `max_steps` extends it.
        learning_rate: Muon's peak learning rate.
    """

    name = "mixit"
    named = False
    sources: tuple[str, ...] = ("source1", "source2")

    def __init__(
        self,
        sample_rate: int = 16_000,
        n_stems: int = 4,
        steps: int = 600,
        learning_rate: float = 4e-4,
    ) -> None:
        super().__init__(steps, learning_rate, weight_decay=0.0, decay_share=0.8)
        require_positive(sample_rate=sample_rate, n_stems=n_stems - 1)
        self.sample_rate, self.stft, self.n_stems = sample_rate, stft_at(sample_rate), n_stems
        self.network = shipped_copy(GroupingNetwork)
        for head in (self.network.confidence, self.network.grouping.count):
            head.requires_grad_(False)  # The loss does not depend on these.

    def batch_shapes(self) -> dict[str, Shape]:
        return {"solos": ("batch", 2, "time")}

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        return {"mixit": -0.1 * self.snr(level_remix(batch["solos"])).mean()}

    def snr(self, crops: Tensor, generator: torch.Generator | None = None) -> Tensor:
        """How well `(batch, 2, time)` crops are rebuilt from their sum, in dB, `(batch,)`."""
        spectra = self.stft(crops[:, :, None])
        bands = BandFeatures.of(crops.sum(dim=1, keepdim=True), spectra.sum(dim=1), self.stft)
        analysis = self.network.analyze(bands, 2, generator)
        masks = self.network.refine(analysis, self.network.group(analysis, self.n_stems))
        return mixture_invariant_snr(masks, Targets.of(spectra))

    def for_sources(self, quality: str | None, count: int) -> Separator:
        return Auto(count, quality or "best", self.network)

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        return two_estimates(self.network, self.stft, mixture, nmf_runs=2)


def mixture_invariant_snr(masks: Tensor, targets: Targets) -> Tensor:
    """The mean SNR of two targets, `(batch,)`, under the best assignment of masks to them."""
    stems = torch.arange(masks.shape[1], device=masks.device)
    subsets = (torch.arange(2 ** len(stems), device=masks.device)[:, None] >> stems) % 2
    pattern = "subset stem, batch stem band frame -> batch subset band frame"
    snr = targets.snr(einsum(subsets.to(masks.dtype), masks, pattern))
    # In reverse order, each subset lines up with its complement.
    return (snr[..., 0] + snr[..., 1].flip(1)).amax(dim=1) / 2
