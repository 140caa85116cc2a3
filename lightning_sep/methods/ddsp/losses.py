"""The losses of the decoders and of the readers."""

from collections.abc import Sequence

import torch
from torch import Tensor

from lightning_sep.audio.stft import Stft

WINDOWS = (2048, 1024, 512, 256, 128, 64)


def multi_scale_spectral(
    made: Tensor, true: Tensor, windows: Sequence[int] = WINDOWS, floor: float = 1e-5
) -> Tensor:
    """The L1 distances of magnitudes and of their logarithms, summed over window sizes."""
    total = made.new_zeros(())
    for window in windows:
        stft = Stft(window, window // 4)
        ours, theirs = stft(made).abs(), stft(true).abs()
        logs = ((ours + floor) / (theirs + floor)).log()
        total = total + (ours - theirs).abs().mean() + logs.abs().mean()
    return total


def note_cross_entropy(logits: Tensor, notes: Tensor) -> Tensor:
    """Cross-entropy with a label that is shared between the two notes around the true pitch.

    Args:
        logits: `(..., note, frame)`.
        notes: Fractional MIDI notes, `(..., frame)`.
    """
    grid = torch.arange(logits.shape[-2], device=logits.device)[:, None]
    label = (1 - (grid - notes.unsqueeze(-2)).abs()).relu()
    return -(label * logits.log_softmax(dim=-2)).sum(dim=-2)
