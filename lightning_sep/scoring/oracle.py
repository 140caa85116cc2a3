"""Oracle masks, which are made from the references, and are the ceiling of every score."""

import torch
from torch import Tensor

from lightning_sep.audio.masks import apply_masks, ratio_masks
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.data.tracks import Recording


class IdealMasks(Separator):
    """Wiener masks made from one track's `(source, channel, time)` references."""

    mask_power = 2.0

    def __init__(self, references: Tensor, rate: int) -> None:
        self.references, self.sample_rate = references, rate
        self.sources = tuple(map(str, range(len(references))))
        self.stft = _stft_at(rate)

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        power = [self.stft(source).abs().square().mean(dim=0) for source in self.references]
        return torch.stack(power).sqrt()[None].to(mixture.device)


def ideal_stems(recording: Recording) -> Tensor:
    """What ideal masks make of a track, `(source, channel, time)`."""
    mixture, references = recording.mixture, recording.references.values()
    stems = mixture.new_empty(len(references), *mixture.shape)
    for outer, inner in _stft_at(recording.rate).spans(mixture.shape[-1]):
        ideal = IdealMasks(torch.stack([true[:, outer] for true in references]), recording.rate)
        masks = ratio_masks(ideal.estimate(mixture[:1])[0], ideal.mask_power)
        stems[..., outer][..., inner] = apply_masks(masks, ideal.stft, mixture[:, outer])[
            ..., inner
        ]
    return stems


def _stft_at(rate: int) -> Stft:
    return Stft(1024, 256) if rate <= 32_000 else Stft(2048, 512)
