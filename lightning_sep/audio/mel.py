"""Mel filter banks and MFCCs, from torchaudio. Where it fails to import, scipy gives the same."""

import warnings

import numpy as np
import torch
from torch import Tensor

from lightning_sep.audio.libraries import import_torchaudio
from lightning_sep.errors import InputError


def mel_filters(bins: int, top_hz: float, n_mels: int) -> Tensor:
    """HTK's triangles, `(mel, freq)`, over bins that are evenly spaced from 0 to `top_hz`."""
    top_hz = round(top_hz)
    try:
        with warnings.catch_warnings(action="ignore"):  # Of a low band that holds no bin.
            filters = import_torchaudio().functional.melscale_fbanks
            return filters(bins, 0, top_hz, n_mels, 2 * top_hz).T
    except InputError:
        hz, edges = np.linspace(0, top_hz, bins), np.geomspace(700, top_hz + 700, n_mels + 2) - 700
        triangles = [np.interp(hz, edges, peak) for peak in np.eye(n_mels + 2)[1:-1]]
        return torch.from_numpy(np.stack(triangles)).float()


def covering_mel_filters(bins: int, top_hz: float, n_mels: int) -> Tensor:
    """The same with half a triangle at each end, so that they add up to one in every bin."""
    inner = mel_filters(bins, top_hz, n_mels - 2)
    ends = (1 - inner.sum(dim=0)).relu()
    is_low = torch.linspace(0, top_hz, bins) + 700 < (700 * (top_hz + 700)) ** 0.5
    return torch.cat([(ends * is_low)[None], inner, (ends * ~is_low)[None]])


def mfcc(log_mels: Tensor, n_mfcc: int) -> Tensor:
    """The orthonormal DCT-II of `(..., mel)` log energies, as `(..., n_mfcc)`."""
    n_mels = log_mels.shape[-1]
    try:
        basis = import_torchaudio().functional.create_dct(n_mfcc, n_mels, "ortho")
    except InputError:
        from scipy.fft import dct

        basis = torch.from_numpy(dct(np.eye(n_mels), norm="ortho")[:, :n_mfcc])
    return log_mels @ basis.to(log_mels)
