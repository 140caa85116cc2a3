"""Taking a sound that several recordings share out of each of them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import torch

from lightning_sep.applications.coseparation import copied_sound, place, steady_sound
from lightning_sep.audio.convert import resample, rms, to_channels, to_length
from lightning_sep.contracts import Progress, no_progress
from lightning_sep.inference.devices import pick_device
from lightning_sep.inference.mixtures import Mixture, Stems, open_mixture
from lightning_sep.inference.pipeline import seeded
from lightning_sep.limits import MAX_SHARED_MINUTES, check_recording_count, check_seed

SOURCES = ("own", "common")
DEAD = 0.003
"""A channel this far below the loudest has no microphone, and none of the common sound."""


@dataclass(frozen=True)
class Coseparation:
    """What `coseparate` found.

    Attributes:
        stems: `own` and `common` for each recording. They have its shape, and add up to it.
        delays: The seconds by which the common sound comes later in each than in the first.
            None if they hold no copy of one sound. Then `common` is a steady sound that all have.
    """

    stems: list[Stems]
    delays: list[float] | None


def coseparate(
    mixtures: Sequence[Mixture],
    sample_rate: int | None = None,
    *,
    device: str | torch.device = "auto",
    seed: int = 0,
    progress: Progress = no_progress,
) -> Coseparation:
    """Split each of several recordings into the sound that all share, and its own.

    Args:
        mixtures: Paths, or samples at `sample_rate`. They may differ in length, rate and channels,
            and the common sound in its gain and its time.
        progress: Takes the fraction of the work that is done, from 0 to 1.
    """
    check_recording_count(1 if isinstance(mixtures, str | os.PathLike) else len(mixtures))
    check_seed(seed)
    audios, device = [open_mixture(each, sample_rate) for each in mixtures], pick_device(device)
    originals = [audio.read(max_seconds=60 * MAX_SHARED_MINUTES) for audio in audios]
    rate = max(audio.rate for audio in audios)
    centred = [each - each.mean(dim=-1, keepdim=True) for each in originals]
    lives = [rms(each) >= DEAD * rms(each).max() for each in centred]
    channels = int(lives[0].sum()) if len({int(live.sum()) for live in lives}) == 1 else 1
    alike = [
        resample(to_channels(each[live], channels), audio.rate, rate)
        for each, live, audio in zip(centred, lives, audios, strict=True)
    ]
    with seeded(seed, device), torch.no_grad():
        if placements := place(alike, rate):
            tops = [audio.rate / 2 for audio in audios]
            commons = copied_sound(alike, rate, tops, placements, device, progress)
        else:
            commons = steady_sound(alike, rate)
    stems = []
    for mixture, audio, original, live, found in zip(
        mixtures, audios, originals, lives, commons, strict=True
    ):
        common = torch.zeros_like(original)
        common[live] = to_length(resample(found, rate, audio.rate), original.shape[-1])
        both = torch.stack([original - common, common])
        stems.append(Stems.like(mixture, SOURCES, both, audio.rate))
    return Coseparation(stems, [each.delay / rate for each in placements] if placements else None)
