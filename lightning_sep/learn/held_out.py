"""How well a learned Separator does on mixtures of the clips that it was not trained on."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import mean

import torch
from torch import Tensor

from lightning_sep.api.separation import Stems, separate
from lightning_sep.audio.recording import Recording
from lightning_sep.contracts import Separator
from lightning_sep.metrics.oracle import own_stft
from lightning_sep.metrics.report import SYSTEMS, Report, score_name
from lightning_sep.metrics.tracks import ScoredTrack, score_bounds
from lightning_sep.storage.names import REST

TOLD_APART_DB = 1.5
"""Two sounds are told apart if their stems beat an even share of their sum by this much."""

log = logging.getLogger(__name__)


@dataclass
class Trial:
    """Some mixtures, their stems as `(channel, time)`, and the scores of those."""

    recordings: Sequence[Recording]
    stems: Sequence[Mapping[str, Tensor]]
    report: Report

    @classmethod
    def of(
        cls, separator: Separator, recordings: Sequence[Recording], device: torch.device
    ) -> "Trial":
        """Separate and score them."""
        stems = [stems_of(separator, each, device) for each in recordings]
        scores = []
        for own, recording in zip(stems, recordings, strict=True):
            bounds = score_bounds(recording, ("global",), own_stft(separator, recording.rate))
            scores += ScoredTrack.of(own, recording, separator.named, ("global",), bounds).scores
        return cls(recordings, stems, Report(scores))

    @property
    def sdr(self) -> float:
        """The mean over the sources and the mixtures, in dB."""
        return self.report.value("sdr") or 0.0

    def summary(self) -> dict[str, float]:
        """What `learn` returns."""
        return {score_name("sdr", each): self.report.value("sdr", each) or 0.0 for each in SYSTEMS}


def stems_of(separator: Separator, recording: Recording, device: torch.device) -> Stems:
    """What `separate` makes of its mixture."""
    return separate(recording.mixture, recording.rate, method=separator, device=device)


def confused_pairs(trial: Trial) -> list[tuple[str, str]]:
    """The named sounds whose stems hold about as much of each other as of themselves."""
    confused = []
    for pair in combinations([name for name in trial.stems[0] if name != REST], 2):
        gains = []
        for recording, stems in zip(trial.recordings, trial.stems, strict=True):
            target, estimates = (
                torch.stack([each[n] for n in pair]) for each in (recording.references, stems)
            )
            # Sharing the two stems' sum evenly keeps whatever the other sources cost them.
            errors = [
                (each - target).square().sum() + 1e-9 for each in (estimates.mean(dim=0), estimates)
            ]
            gains.append(float(10 * (errors[0] / errors[1]).log10()))
        if mean(gains) < TOLD_APART_DB:
            confused.append(pair)
    return confused
