"""From recordings of any rates and channels to their own and common stems."""

from collections.abc import Sequence

import torch
from torch import Tensor

from lightning_sep.applications.coseparation import copied_sound, place, steady_sound
from lightning_sep.audio.convert import resample, rms, to_channels, to_length
from lightning_sep.audio.read import Audio
from lightning_sep.contracts import Progress
from lightning_sep.inference.seeding import seeded
from lightning_sep.limits import MAX_SHARED_MINUTES

DEAD = 0.003
"""A channel this far below the loudest has no microphone, and none of the common sound."""


def split_common_sound(
    audios: Sequence[Audio], device: torch.device, seed: int, progress: Progress
) -> tuple[list[Tensor], list[float] | None]:
    """Each recording's own and common sound, `(2, channel, time)`, and any delays in seconds."""
    originals = [audio.read(max_seconds=60 * MAX_SHARED_MINUTES) for audio in audios]
    rate = max(audio.rate for audio in audios)
    centred = [samples - samples.mean(dim=-1, keepdim=True) for samples in originals]
    lives = [rms(samples) >= DEAD * rms(samples).max() for samples in centred]
    channels = int(lives[0].sum()) if len({int(live.sum()) for live in lives}) == 1 else 1
    alike = [
        resample(to_channels(samples[live], channels), audio.rate, rate)
        for samples, live, audio in zip(centred, lives, audios, strict=True)
    ]
    with seeded(seed, device), torch.no_grad():
        if placements := place(alike, rate):
            tops = [audio.rate / 2 for audio in audios]
            commons = copied_sound(alike, rate, tops, placements, device, progress)
        else:
            commons = steady_sound(alike, rate)
    stems = []
    for audio, original, live, found in zip(audios, originals, lives, commons, strict=True):
        common = torch.zeros_like(original)
        common[live] = to_length(resample(found, rate, audio.rate), original.shape[-1])
        stems.append(torch.stack([original - common, common]))
    return stems, [placement.delay / rate for placement in placements] if placements else None
