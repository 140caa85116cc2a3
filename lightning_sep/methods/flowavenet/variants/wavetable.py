"""Predicting a tone's overtones from its strongest partial, through a learned wavetable.

A filter can only pass its input on, so a pure sinusoid is likely under every prior. A wavetable
expects its source's overtones, even where noise hides them, and that tells the priors apart.
"""

import math

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn.functional import avg_pool1d

from lightning_sep.methods.flowavenet.sigma import SIGMA_FEATURES, sigma_embedding
from lightning_sep.methods.flowavenet.variants.frames import overlap_add
from lightning_sep.nn.precision import full_precision

HARMONICS, TABLE_SIZE = 24, 256
LOBE_BINS = 5
"""The width of one partial, under a Hann window."""
SHARPNESS = 8.0


class Wavetable(nn.Module):
    """One cycle for each group and sigma. At first it is silent."""

    def __init__(self, groups: int) -> None:
        super().__init__()
        self.harmonics = nn.Linear(SIGMA_FEATURES, groups * HARMONICS * 2)
        for weights in self.parameters():
            nn.init.zeros_(weights)

    def forward(self, spectra: Tensor, power: Tensor, sigma: Tensor, length: int) -> Tensor:
        """Play the wavetable in phase with the strongest partial of some `frame_spectra`."""
        with full_precision(power):
            weights = (SHARPNESS * (power + 1e-8).log()).softmax(dim=-1)
            gains = LOBE_BINS * avg_pool1d(weights, LOBE_BINS, 1, LOBE_BINS // 2)
            partial = spectra * gains[:, :, None]
            cosine, sine = overlap_add(torch.stack([partial, -1j * partial]), length)
            amplitude = ((gains * power).sum(dim=-1, keepdim=True) + 1e-8).sqrt()
            position = (torch.atan2(sine, cosine + 1e-6) / (2 * math.pi) + 0.5) * TABLE_SIZE
            table, before = self._table(sigma), position.nan_to_num().floor()
            low, high = (table.gather(-1, (before.long() + n) % TABLE_SIZE) for n in (0, 1))
            return amplitude * low.lerp(high, position - before)

    def _table(self, sigma: Tensor) -> Tensor:
        pattern = "batch (group harmonic part) -> batch group harmonic part"
        parts = rearrange(
            self.harmonics(sigma_embedding(sigma)), pattern, harmonic=HARMONICS, part=2
        )
        numbers = torch.arange(1, HARMONICS + 1, device=sigma.device)
        spectrum = torch.complex(*parts.unbind(dim=-1)) / (4 * numbers)
        return torch.fft.irfft(nn.functional.pad(spectrum, (1, 0)), TABLE_SIZE, norm="forward")
