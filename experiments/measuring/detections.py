"""Scoring detections second by second, against the stem that they should have found."""

import math
from collections.abc import Iterable, Sequence

import torch
from torch import Tensor
from torch.nn.functional import pad
from torchmetrics.functional.classification import binary_f1_score

from experiments.measuring.scenes import Scene
from lightning_sep import Detection

PRESENT_DB = -30
"""A sound is present in a second whose energy is at least this, relative to its loudest second."""


def true_seconds(reference: Tensor, rate: int) -> Tensor:
    """Whether a `(channel, time)` reference sounds in each second."""
    seconds = pad(reference, (0, -reference.shape[-1] % rate)).unflatten(-1, (-1, rate))
    energies = seconds.square().sum(dim=(0, 2))
    return energies > energies.max() * 10 ** (PRESENT_DB / 10)


def detected_seconds(detections: Iterable[Detection], count: int) -> Tensor:
    """Whether any detection reaches into each of that many seconds."""
    detected = torch.zeros(count, dtype=torch.bool)
    for each in detections:
        start, end = round(each.start_seconds, 3), round(each.end_seconds, 3)
        detected[math.floor(start) : math.ceil(end)] = True
    return detected


def f1_over_seconds(scene: Scene, detections: Sequence[Detection]) -> float:
    """The F1 score of a scene's detections. `every_second` is the baseline to beat."""
    true = true_seconds(scene.reference, scene.recording.rate)
    return float(binary_f1_score(detected_seconds(detections, len(true)), true))


def every_second(scene: Scene) -> list[Detection]:
    """One detection of the whole scene."""
    return [Detection(0, scene.audio.seconds(), 0, scene.recording.rate / 2, 1)]
