"""The denoiser's input: each bin against the seconds around it, and against the whole recording."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from lightning_sep.nn.local_features import BLOCK_FRAMES, EPS, N_LOCAL_FEATURES, LocalFeatures
from lightning_sep.nn.precision import in_full_precision

QUANTILES = (0.15, 0.5, 0.85)
N_PROFILE = len(QUANTILES) + 1
N_BIN_FEATURES = N_LOCAL_FEATURES + 1
HIGH_CONTRAST, MAX_RAISE = 12, 8
"""Ratios of powers. Steady music and choruses have half of that contrast at most."""


def profile_of(power: Tensor) -> Tensor:
    """A recording's long-term spectra, `(batch, N_PROFILE, band)`, from `(batch, band, frame)`.

    They are the `QUANTILES` of each band's power, and its mean weighted by itself. The last is the
    power of the loudest sounds, however long the pauses between them are.
    """
    # Tensors, and not Python's numbers, so that an exported graph has them for each length.
    ranks = (torch.tensor(QUANTILES, dtype=torch.float64) * (power.shape[-1] - 1)).round().long()
    ordered = power.sort(dim=-1).values
    quantiles = ordered.index_select(-1, ranks.to(power.device, non_blocking=True))
    loud = (power * (power / (power.sum(dim=-1, keepdim=True) + 1e-30))).sum(dim=-1)
    return torch.cat([quantiles.mT, loud[:, None]], dim=1)


def with_contrast(profile: Tensor) -> Tensor:
    """Raise the loudest sounds of a `profile_of` further, if they are rare and far above the rest.

    The network was trained on short recordings. In a long pause it would otherwise doubt that
    there is a foreground elsewhere, and let a background of insects or birds come back.
    """
    totals = profile.sum(dim=-1, keepdim=True)
    gains = (totals[:, -1:] / (HIGH_CONTRAST * totals[:, -2:-1] + 1e-30)).clamp(1, MAX_RAISE)
    return torch.cat([profile[:, :-1], gains * profile[:, -1:]], dim=1)


@dataclass
class Features:
    """A batch of mixtures as input to the network, padded to whole blocks.

    Attributes:
        bins: `(batch, N_BIN_FEATURES, band, frame)`. Those of `LocalFeatures`, and as the fourth,
            the level above the recording's floor.
        profile: The recording's profile against the local mean, `(batch, N_PROFILE, band, block)`.
    """

    bins: Tensor
    profile: Tensor

    @classmethod
    @in_full_precision
    def of(cls, powers: Tensor, profile: Tensor) -> Self:
        """From `band_powers`, `(window, batch, band, frame)`, and `profile_of` on their scale."""
        local = LocalFeatures.of(powers)
        whole = (profile[..., None] + EPS * local.total[:, None] / 256 + 1e-26).log() / 2
        above_floor = local.log_magnitudes - whole[:, 0].repeat_interleave(BLOCK_FRAMES, -1)
        bins = [*local.bins[:3], (above_floor / 2).clamp(-2, 3), *local.bins[3:]]
        return cls(torch.stack(bins, dim=1), ((whole - local.mean[:, None]) / 2).clamp(-3, 3))
