"""The losses of the shipped networks. They are computed on bands, with no inverse STFT."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, normalize
from torchmetrics.functional.audio import permutation_invariant_training

from lightning_sep.nn.bands import power_of, to_bands
from lightning_sep.nn.nmf.components import Components
from lightning_sep.nn.precision import in_full_precision

MAX_SNR_DB = 27


@dataclass
class Targets:
    """The terms of a mask `m`'s error: `|m X - S|^2 = m^2 |X|^2 - 2 m Re(S X*) + |S|^2`.

    Attributes:
        mixture: `|X|^2`, `(batch, 1, band, frame)`.
        cross: `Re(S X*)`, `(batch, source, band, frame)`.
        sources: `|S|^2`, of the same shape.
    """

    mixture: Tensor
    cross: Tensor
    sources: Tensor

    @classmethod
    def of(cls, spectra: Tensor) -> Self:
        """From the sources' complex spectra, `(batch, source, channel, freq, frame)`."""
        mixture = spectra.sum(dim=1, keepdim=True)
        cross = to_bands((spectra * mixture.conj()).real.sum(dim=2))
        return cls(cross.sum(dim=1, keepdim=True), cross, to_bands(power_of(spectra).sum(dim=2)))

    def of_examples(self, examples: Tensor, count: int) -> "Targets":
        """The targets of the selected examples, which all have `count` sources."""
        cross, sources = self.cross[examples, :count], self.sources[examples, :count]
        return Targets(self.mixture[examples], cross, sources)

    @in_full_precision
    def errors(self, masks: Tensor) -> Tensor:
        """The energy of each mask's error as each source, `(batch, mask, source)`."""
        estimates = (masks.square() * self.mixture).sum(dim=(2, 3))
        shared = masks.flatten(2) @ self.cross.flatten(2).mT
        return (estimates[..., None] - 2 * shared + self.energies[:, None]).clamp_min(0)

    def snr(self, masks: Tensor) -> Tensor:
        """Each mask's SNR in dB as each source, `(batch, mask, source)`.

        It levels off at `MAX_SNR_DB`, so that easy examples do not dominate (Wisdom et al., 2020).
        """
        relative = self.errors(masks) / (self.energies[:, None] + 1e-12)
        return -10 * (relative + 10 ** (-MAX_SNR_DB / 10)).log10()

    @property
    def energies(self) -> Tensor:
        """Each source's energy, `(batch, source)`."""
        return self.sources.sum(dim=(2, 3))


def permutation_invariant_snr(masks: Tensor, targets: Targets) -> Tensor:
    """The mean `Targets.snr` of `(batch, source, band, frame)` masks in their best order."""
    snr = targets.snr(masks)
    one_hot = torch.eye(snr.shape[-1], device=snr.device).expand_as(snr)
    return permutation_invariant_training(snr, one_hot, lambda row, pick: (row * pick).sum(-1))[0]


@in_full_precision
def affinity_loss(logits: Tensor, components: Components, targets: Targets) -> Tensor:
    """The cross-entropy of "components i and j are one sound", whose target is `sum_s y_is y_js`.

    `y_is` is the fraction of component i that belongs to source s. A component is weighted by the
    fraction of a source that it holds, so that a quiet source counts as much as a loud one.
    """
    energies = (
        components.sum_by_component(targets.sources.transpose(0, 1)).flatten(2).movedim(0, -1)
    )
    fractions = normalize(energies, p=1, dim=-1, eps=1e-30)
    weights = normalize(energies, p=1, dim=1, eps=1e-30).sum(dim=-1, keepdim=True) ** 0.75
    weights = normalize(weights, p=1, dim=1)
    truth = (fractions @ fractions.mT).clamp(0, 1)
    entropies = binary_cross_entropy_with_logits(logits.float(), truth, reduction="none")
    return (weights * weights.mT * entropies).sum(dim=(1, 2)).mean()
