"""Taking a sound that several recordings share out of each of them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import torch

from lightning_sep.applications.common_stems import split_common_sound
from lightning_sep.contracts import Progress, no_progress
from lightning_sep.inference.devices import pick_device
from lightning_sep.inference.mixtures import Mixture, Stems, open_mixture
from lightning_sep.limits import check_recording_count, check_seed

SOURCES = ("own", "common")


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
    audios, device = [open_mixture(one, sample_rate) for one in mixtures], pick_device(device)
    pairs, delays = split_common_sound(audios, device, seed, progress)
    stems = [
        Stems.like(mixture, SOURCES, pair, audio.rate)
        for mixture, pair, audio in zip(mixtures, pairs, audios, strict=True)
    ]
    return Coseparation(stems, delays)
