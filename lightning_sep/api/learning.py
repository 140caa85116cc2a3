"""Learning sounds from their examples, with no config."""

from collections.abc import Mapping
from pathlib import Path

import torch

from lightning_sep.contracts import Progress, no_progress
from lightning_sep.inference.devices import pick_device
from lightning_sep.learn.clock import Clock
from lightning_sep.learn.saving import learn_and_save
from lightning_sep.storage.files import StrPath


def learn(
    clips: Mapping[str, StrPath | None],
    output: StrPath,
    *,
    recordings: StrPath | None = None,
    labels: StrPath | None = None,
    method: str | None = None,
    minutes: float = 20.0,
    device: str | torch.device = "auto",
    seed: int = 0,
    overwrite: bool = False,
    progress: Progress = no_progress,
    reading_progress: Progress = no_progress,
) -> dict[str, float]:
    """Learn each sound, and save a checkpoint for `separate`, and examples in `<output>.html`.

    It reports its choices to the logger `lightning_sep`. After Ctrl-C it saves the best weights so
    far, and then raises `KeyboardInterrupt`. After SIGTERM or SIGUSR1 it raises `SystemExit`.

    Args:
        clips: For each source's name, a folder of recordings of it alone, or one such file. A name
            with `None` picks that label out of `labels`. It may be empty.
        output: The checkpoint to write.
        recordings: Unlabelled recordings, from which it learns a `rest`. With no named sound, it
            adapts the default separator to them.
        labels: A label file of Audacity, Raven, BirdNET or Praat beside its recording, or a
            folder of such files and recordings. What is not marked serves as `recordings`.
        method: Any method that learns from solos alone. By default, it chooses on held-out clips.
        minutes: The time limit for training. Training ends sooner if its steps are done.
        progress: Is called with the fraction of the training that is done, from 0 to 1.
        reading_progress: The same, before that, for the examples in `labels` and `recordings`.

    Returns:
        `sdr` in dB, on mixtures of the held-out clips that chose the weights, with the mixture
        baseline's as `sdr_floor` and the oracle masks' as `sdr_ceiling`.
        It is empty for a prior of a single sound, and with no named sound.
    """
    clock = Clock(minutes, pick_device(device), progress)
    return learn_and_save(
        clips, recordings, labels, Path(output), method, clock, seed, overwrite, reading_progress
    )
