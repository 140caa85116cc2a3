"""Mel filter banks and MFCCs.

They equal torchaudio's. `separate` needs them, and must work where torchaudio fails to import.
"""

import math

import numpy as np
import torch
from torch import Tensor


def mel_filters(bins: int, top_hz: float, n_mels: int) -> Tensor:
    """HTK's triangles, `(mel, freq)`, over bins that are evenly spaced from 0 to `top_hz`."""
    top_hz = round(top_hz)
    hz = np.linspace(0, top_hz, bins)
    edges_hz = np.geomspace(700, top_hz + 700, n_mels + 2) - 700  # Evenly spaced in mels.
    triangles = [np.interp(hz, edges_hz, peak) for peak in np.eye(n_mels + 2)[1:-1]]
    return torch.from_numpy(np.stack(triangles)).float()


def covering_mel_filters(bins: int, top_hz: float, n_mels: int) -> Tensor:
    """Mel filters with half a triangle at each end, so that they add up to one in every bin."""
    inner = mel_filters(bins, top_hz, n_mels - 2)
    ends = (1 - inner.sum(dim=0)).relu()
    is_low = torch.linspace(0, top_hz, bins) + 700 < (700 * (top_hz + 700)) ** 0.5
    return torch.cat([(ends * is_low)[None], inner, (ends * ~is_low)[None]])


def mfcc(log_mels: Tensor, n_mfcc: int) -> Tensor:
    """The orthonormal DCT-II of `(..., mel)` log energies, as `(..., n_mfcc)`."""
    n_mels = log_mels.shape[-1]
    angles = math.pi / n_mels * torch.outer(torch.arange(n_mels) + 0.5, torch.arange(n_mfcc))
    basis = math.sqrt(2 / n_mels) * angles.cos()
    basis[:, 0] /= math.sqrt(2)
    return log_mels @ basis.to(log_mels)
