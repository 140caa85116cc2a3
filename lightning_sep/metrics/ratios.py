"""Scores of estimates against references, both `(..., channel, time)`, in dB."""

from collections.abc import Callable, Iterator, Sequence

import torch
from torch import Tensor
from torchmetrics.functional.audio import (
    scale_invariant_signal_distortion_ratio,
    signal_noise_ratio,
)

from lightning_sep.audio.convert import rms
from lightning_sep.audio.stft import Stft

Signals = Tensor | Sequence[Tensor]
"""`(source, channel, time)`. A list spares the copy that stacking a long track would take."""
BLOCK_SAMPLES = 1 << 19
SILENCE_RMS = 1e-7
LIMIT_DB = 100.0
"""Ratios are clamped to this, so that one perfect or empty estimate leaves a mean finite."""


def is_silent(samples: Tensor) -> Tensor:
    """Which of the `(..., channel, time)` signals hold nothing to score against."""
    return rms(rms(samples)) < SILENCE_RMS


def each_source(score: Callable[[Tensor, Tensor], Tensor], *signals: Signals) -> Tensor:
    """Score estimates against references one source at a time, giving `(source,)`."""
    return torch.stack([score(*pair) for pair in zip(*signals, strict=True)])


def si_sdr(estimates: Tensor, references: Tensor) -> Tensor:
    """Scale-invariant SDR (Le Roux et al., 2019), with channels pooled."""
    estimates, references = _rows(estimates, references)
    ratio = scale_invariant_signal_distortion_ratio(estimates, references)
    # The library gives an all-zero estimate 0 dB, which would beat a poor estimate.
    return ratio.where(estimates.any(dim=-1), -LIMIT_DB).clamp(-LIMIT_DB, LIMIT_DB)


def global_sdr(estimates: Tensor, references: Tensor) -> Tensor:
    """`10 log10(|reference|^2 / |estimate - reference|^2)`, with channels pooled."""
    return signal_noise_ratio(*_rows(estimates, references)).clamp(-LIMIT_DB, LIMIT_DB)


def log_spectral_distance(estimates: Tensor, references: Tensor) -> Tensor:
    """The RMS difference of two spectra in dB, averaged over frames. Lower is better.

    An eps 80 dB below the reference's peak is added, so digital silence does not dominate.
    """
    peaks = [power.amax(dim=(-2, -1), keepdim=True) for power in _powers(references)]
    eps = 1e-8 * torch.stack(peaks).amax(dim=0)
    by_frame = [
        (10 * ((estimated + eps) / (target + eps)).log10()).square().mean(dim=-2).sqrt()
        for estimated, target in zip(_powers(estimates), _powers(references), strict=True)
    ]
    return torch.cat(by_frame, dim=-1).mean(dim=-1)


def _powers(samples: Tensor) -> Iterator[Tensor]:
    """The power spectrogram, averaged over channels, in consecutive blocks of frames."""
    stft = Stft()
    spans = list(stft.spans(samples.shape[-1]))
    for span in spans:
        outer, inner = span
        end = None if span is spans[-1] else inner.stop // stft.hop_length
        spectra = stft(samples[..., outer])[..., inner.start // stft.hop_length : end]
        yield (spectra.real.square() + spectra.imag.square()).mean(dim=-3)


def _rows(estimates: Tensor, references: Tensor) -> tuple[Tensor, Tensor]:
    estimates, references = torch.broadcast_tensors(estimates.cpu(), references.cpu())
    blocks = (
        [block.double().flatten(-2) for block in pair]
        for pair in zip(*(x.split(BLOCK_SAMPLES, -1) for x in (estimates, references)), strict=True)
    )
    if references.shape[-1] <= BLOCK_SAMPLES:
        estimates, references = next(blocks)
        return estimates, references
    # Both ratios depend on inner products alone. The R of a block's QR decomposition has the same
    # ones in two samples, so a long track is never held in double precision.
    factors = [torch.linalg.qr(torch.stack(pair, dim=-1), mode="r").R for pair in blocks]
    estimates, references = torch.cat(factors, dim=-2).unbind(dim=-1)
    return estimates, references
