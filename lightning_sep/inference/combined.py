"""Combining Separators that were learned apart."""

from collections.abc import Sequence
from copy import copy

import torch
from torch import Tensor

from lightning_sep.audio.read import Audio
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress, part_of
from lightning_sep.inference.processing import lowest_hz, to_chunk, to_stems
from lightning_sep.nn.precision import full_precision
from lightning_sep.storage.names import REST, checked_sources


class Combined(Separator):
    """Divides a mixture among the known sounds that several Separators each find beside a rest."""

    mask_power = 2.0

    def __init__(self, members: Sequence[Separator], rest: bool) -> None:
        known = [source for member in members for source in member.sources[:-1]]
        self.members, self.sources = members, checked_sources(known + [REST] * rest)
        self.uses_wiener_filter = all(member.uses_wiener_filter for member in members)
        self._set_rate(max(2 * lowest_hz(member) + member.sample_rate for member in members))

    def for_recording(self, audio: Audio) -> Separator:
        separator = copy(self)
        separator._set_rate(audio.rate)
        return separator

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        return torch.stack([self._magnitudes(mono[None], progress) for mono in mixture])

    def move_to(self, device: torch.device) -> None:
        for member in self.members:
            member.move_to(device)

    def _magnitudes(self, samples: Tensor, progress: Progress) -> Tensor:
        found = []
        for index, member in enumerate(self.members):
            chunk = to_chunk(member, samples.cpu(), self.sample_rate, samples.device)
            estimates = member.estimate_chunk(
                chunk, progress=part_of(progress, index, len(self.members))
            )
            with full_precision(samples):
                stems = to_stems(member, estimates, chunk, samples, self.sample_rate)
            found.append(self.stft(stems[:, 0]).abs())
        rest = torch.stack([stems[-1:] for stems in found]).amin(dim=0)
        return torch.cat([stems[:-1] for stems in found] + [rest])[: len(self.sources)]

    def _set_rate(self, rate: int) -> None:
        self.sample_rate, self.stft = rate, Stft.lasting(0.1, rate)
