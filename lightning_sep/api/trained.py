"""Making one Separator of any checkpoints."""

from collections import ChainMap
from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from lightning_sep.audio.band import Band
from lightning_sep.audio.read import Audio
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, SourcePrior, no_progress, part_of
from lightning_sep.core.checkpoints import load_module
from lightning_sep.core.registry import method_class
from lightning_sep.errors import InputError
from lightning_sep.inference.pipeline import lowest_hz, to_chunk, to_stems
from lightning_sep.search import LatentSearch
from lightning_sep.storage.names import REST, checked_sources


def from_checkpoints(paths: Sequence[Path], method: str | None, rest: bool) -> Separator:
    """Search priors together where they can be, and else combine what each separates."""
    modules, checkpoints = zip(*map(load_module, paths), strict=True)
    if method and not isinstance(modules[0], method_class(method) or ()):
        raise InputError(f"method: {paths[0]} holds {modules[0].name}, not {method}; leave it out")
    named = list(zip(map(str, paths), modules, strict=True))
    if len(modules) == 1 and isinstance(modules[0], Separator):
        needs_rest = rest or len(modules[0].sources) == 1
        return _with_rest(*named[0], checkpoints[0]) if needs_rest else modules[0]
    bands = {Band(lowest_hz(module), module.sample_rate) for module in modules}
    if (len(bands) > 1 and any(m.band for m in modules)) or any(map(_leaves_rest, modules)):
        members = [_with_rest(*each, saved) for each, saved in zip(named, checkpoints, strict=True)]
        return Combined(members, rest)
    return LatentSearch.of(ChainMap(*checkpoints)).separator(named, rest)


class Combined(Separator):
    """Shares a mixture among the known sounds that several Separators each find beside a rest."""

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
        return torch.stack(
            [self._magnitudes(each[None].cpu(), each.device, progress) for each in mixture]
        )

    def move_to(self, device: torch.device) -> None:
        for member in self.members:
            member.move_to(device)

    def _magnitudes(self, samples: Tensor, device: torch.device, progress: Progress) -> Tensor:
        found = []
        for index, member in enumerate(self.members):
            chunk = to_chunk(member, samples, self.sample_rate, device)
            estimates = member.estimate_chunk(
                chunk, progress=part_of(progress, index, len(self.members))
            )
            stems = to_stems(member, estimates, chunk, samples, self.sample_rate)
            found.append(self.stft(stems[:, 0].to(device)).abs())
        rest = torch.stack([each[-1:] for each in found]).amin(dim=0)
        return torch.cat([each[:-1] for each in found] + [rest])[: len(self.sources)]

    def _set_rate(self, rate: int) -> None:
        self.sample_rate, self.stft = rate, Stft.lasting(0.1, rate)


def _with_rest(path: str, module: Any, checkpoint: dict[str, Any]) -> Separator:
    if _leaves_rest(module):
        return module
    if not isinstance(module, SourcePrior):
        raise InputError(
            f"{path}: holds {module.name}, which cannot leave a rest; "
            "learn the sounds with --recordings, or with --method nice-prior"
        )
    return LatentSearch.of(checkpoint).separator([(path, module)], rest=True)


def _leaves_rest(module: Any) -> bool:
    return isinstance(module, Separator) and module.sources[-1] == REST
