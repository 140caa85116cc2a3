"""The targets and the loss of a network that classifies each frame's note."""

import torch
from torch import Tensor
from torch.nn.functional import pad

IMPOSSIBLE = -1e4
"""The logit of a note that a network cannot find."""
VOICED = 0.5
"""A frame is voiced if the pitch tracker's confidence is above this."""


def pitch_at_frames(pitch: Tensor, hop_length: int) -> tuple[Tensor, ...]:
    """A batch's `pitch` as MIDI notes and their confidence, both `(batch, source, frame)`."""
    padded = pad(pitch, (0, -pitch.shape[-1] % hop_length + 1, 0, 0), mode="replicate")
    return padded[..., ::hop_length].unbind(dim=2)


def note_loss(logits: Tensor, notes: Tensor, confidence: Tensor) -> Tensor:
    """The mean of `note_cross_entropy` over all frames, where unvoiced frames count as zero.

    Args:
        logits: `(..., note, frame)`.
        notes: Fractional indices into that axis of notes, `(..., frame)`.
        confidence: The pitch tracker's confidence in those notes, from 0 to 1.
    """
    return (note_cross_entropy(logits, notes) * (confidence > VOICED)).mean()


def note_cross_entropy(logits: Tensor, notes: Tensor) -> Tensor:
    """Cross-entropy with a label that is split between the two notes around the true pitch.

    Args:
        logits: `(..., note, frame)`. A note that is `IMPOSSIBLE` is never a label.
        notes: Fractional indices into that axis of notes, `(..., frame)`.
    """
    label = (1 - (note_numbers(logits) - notes.unsqueeze(-2)).abs()).relu() * (logits > IMPOSSIBLE)
    return -(label * logits.log_softmax(dim=-2)).sum(dim=-2)


def note_numbers(logits: Tensor) -> Tensor:
    """The index of each note of `(..., note, frame)` logits, `(note, 1)`."""
    return torch.arange(logits.shape[-2], device=logits.device)[:, None]
