"""Oracle masks: Wiener masks that are made from the references."""

import torch
from torch import Tensor

from lightning_sep.audio.masks import apply_masks, ratio_masks
from lightning_sep.audio.recording import Recording
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Separator


def oracle_magnitudes(references: Tensor, stft: Stft) -> Tensor:
    """Map `(source, channel, time)` to magnitudes, pooled over channels by their power."""
    return torch.stack([stft(source).abs().square().mean(dim=0) for source in references]).sqrt()


def oracle_stems(recording: Recording, stft: Stft | None = None) -> Tensor:
    """A track's mixture under the masks `|S_i|^2 / sum_j |S_j|^2`, `(source, channel, time)`."""
    mixture, stft = recording.mixture, stft or default_stft(recording.rate)
    stems = mixture.new_empty(len(recording.references), *mixture.shape)
    for outer, inner in stft.spans(mixture.shape[-1]):
        targets = torch.stack([target[:, outer] for target in recording.references.values()])
        masks = ratio_masks(oracle_magnitudes(targets, stft), power=2)
        stems[..., outer][..., inner] = apply_masks(masks, stft, mixture[:, outer])[..., inner]
    return stems


def own_stft(separator: Separator, rate: int) -> Stft:
    """The STFT with which a method's masks filter a recording of this rate."""
    return separator.stft.scaled(rate / separator.sample_rate)


def default_stft(rate: int) -> Stft:
    """The oracle's STFT beside stems of an unknown method."""
    return Stft(1024, 256) if rate <= 32_000 else Stft(2048, 512)
