"""BSS Eval v4 (Stöter et al., 2018), which gives museval's figures without needing ffmpeg.

Each estimate is split as `reference + spatial error + interference + artefacts`, by projecting it
on delayed copies of its own reference, and of all the references. The projection filters are
fitted once a track, and the energies are compared window by window.
"""

import torch
from einops import einsum, rearrange
from scipy.fft import next_fast_len
from scipy.linalg import lu_factor, lu_solve
from torch import Tensor
from torch.fft import irfft, rfft

from lightning_sep.audio.convert import to_length
from lightning_sep.metrics.ratios import LIMIT_DB, Signals

TAPS = 512
RATIOS = ("sdr", "isr", "sir", "sar")


def bss_eval(estimates: Signals, references: Signals, window: int) -> dict[str, Tensor]:
    """Score `(source, channel, time)` estimates in whole windows of `window` samples.

    As in museval, a window in which any reference is all zeros is NaN. Unlike there, a window in
    which an estimate is all zeros counts, or muting the hard passages would raise a score.

    Returns:
        `(source, window)` ratios in dB, under the names in `RATIOS`.
    """
    length = references[0].shape[-1]
    window = min(window, length)
    size = next_fast_len(window + TAPS - 1, real=True)
    own, every = (rfft(taps, size) for taps in _projection_filters(estimates, references))
    scores = []
    for start in range(0, length - window + 1, window):
        target, estimate = (
            to_length(_block(signals, start, window), size) for signals in (references, estimates)
        )
        spectra = rfft(target)
        from_own = irfft((own * spectra[:, None]).sum(dim=2), size)
        from_all = irfft((every * spectra.flatten(0, 1)).sum(dim=2), size)
        ratios = [
            _decibels(target, estimate - target),
            _decibels(target, from_own - target),
            _decibels(from_own, from_all - from_own),
            _decibels(from_all, estimate - from_all),
        ]
        # The filters are the whole track's, so the last three would not notice a muted window.
        sounding = estimate.flatten(1).any(dim=1)
        ratios[1:] = [ratio.where(sounding, -LIMIT_DB) for ratio in ratios[1:]]
        scores.append(torch.stack(ratios).where(target.flatten(1).any(dim=1).all(), torch.nan))
    return dict(zip(RATIOS, torch.stack(scores, dim=-1), strict=True))


def _block(signals: Signals, start: int, length: int) -> Tensor:
    """A stretch of every signal in double precision, which a whole track would not fit in."""
    return torch.stack([signal[:, start : start + length] for signal in signals]).cpu().double()


def _decibels(signal: Tensor, error: Tensor) -> Tensor:
    ratio = signal.square().sum(dim=(1, 2)) / error.square().sum(dim=(1, 2)).clamp_min(1e-300)
    return (10 * ratio.log10()).clamp(-LIMIT_DB, LIMIT_DB)


def _projection_filters(estimates: Signals, references: Signals) -> tuple[Tensor, Tensor]:
    """Least-squares filters, `(source, channel, input, tap)`, from own and from all references."""
    sources, channels = len(references), len(references[0])
    auto, cross = _correlate(references, [*references, *estimates]).chunk(2, dim=1)
    both_ways = torch.cat([auto.transpose(0, 1)[..., 1:].flip(-1), auto], dim=-1)
    # Each pair's block is a Toeplitz matrix. These are views, with each block's rows reversed.
    toeplitz = both_ways.flip(-1).unfold(-1, TAPS, 1).permute(0, 2, 1, 3)
    gram = torch.empty(len(auto) * TAPS, len(auto) * TAPS, dtype=torch.double)
    for rows, blocks in zip(gram.split(TAPS), toeplitz, strict=True):
        rows.copy_(blocks.flip(0).flatten(1))
    # The ridge keeps silent, duplicated or band-limited channels solvable.
    gram.diagonal().add_(1e-13 * gram.diagonal().mean() + 1e-30)
    targets = rearrange(cross, "input output tap -> (input tap) output")

    own = []
    for source in range(sources):
        taps = slice(source * channels * TAPS, (source + 1) * channels * TAPS)
        columns = slice(source * channels, (source + 1) * channels)
        own.append(torch.linalg.solve(gram[taps, taps], targets[taps, columns]))
    # The transpose is in LAPACK's order, so its factors take its place and no more memory.
    factors = lu_factor(gram.numpy().T, overwrite_a=True, check_finite=False)
    every = torch.from_numpy(lu_solve(factors, targets.numpy(), trans=1, check_finite=False))
    pattern = "(input tap) (source channel) -> source channel input tap"
    return (
        rearrange(torch.cat(own, dim=1), pattern, tap=TAPS, source=sources),
        rearrange(every, pattern, tap=TAPS, source=sources),
    )


def _correlate(left: Signals, right: Signals, block: int = 15 * TAPS) -> Tensor:
    """`sum over t of left[i, t] right[j, t + lag]` for each two channels, and lags below `TAPS`."""
    size = block + TAPS
    total: Tensor | int = 0
    for start in range(0, left[0].shape[-1], block):
        total += einsum(
            rfft(_block(left, start, block).flatten(0, 1), size).conj(),
            rfft(_block(right, start, size).flatten(0, 1), size),
            "left freq, right freq -> left right freq",
        )
    correlation: Tensor = irfft(total, size)
    return correlation[..., :TAPS]
