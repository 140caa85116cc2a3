"""The one track reader: datasets say where the audio is, and this reads it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import torch
from torch import Tensor

from lightning_sep.audio.convert import resample, to_channels, to_length
from lightning_sep.audio.find import audio_files
from lightning_sep.audio.read import Audio, open_file
from lightning_sep.audio.recording import Recording
from lightning_sep.errors import InputError
from lightning_sep.storage.names import MIXTURE


@dataclass(frozen=True)
class Part:
    """One audio stream of one file: with None, its default one."""

    path: Path
    stream: int | None = None

    def open(self) -> Audio:
        """Read its header."""
        return open_file(self.path, self.stream)

    def read(self, rate: int, channels: int) -> Tensor:
        """Read it whole, as `(channels, time)` at `rate`."""
        audio = self.open()
        return to_channels(resample(audio.read(), audio.rate, rate), channels)


@dataclass(frozen=True)
class Track:
    """Where a track's audio is.

    Attributes:
        stems: The parts that add up to each source. With none, the source is silent.
        mixture: The mixture's own file. With none, it is the sum of the stems.
    """

    name: str
    stems: Mapping[str, Sequence[Part]]
    mixture: Part | None = None

    def mixture_parts(self) -> list[Part]:
        """The parts that add up to its mixture."""
        parts = [part for stem in self.stems.values() for part in stem]
        return [self.mixture] if self.mixture else parts

    def load(self) -> Recording:
        """Read it, bringing every stem to the mixture's rate, channels and length."""
        headers = [part.open() for part in self.mixture_parts()]
        rate = max(header.rate for header in headers)
        channels = max(header.channels for header in headers)
        stems = {name: read_sum(stem, rate, channels) for name, stem in self.stems.items()}
        mixture = self.mixture.read(rate, channels) if self.mixture else add([*stems.values()])
        references = {name: to_length(stems.pop(name), mixture.shape[-1]) for name in [*stems]}
        return Recording(self.name, rate, mixture, references)

    def regrouped(self, groups: Mapping[str, Sequence[str]]) -> "Track":
        """The track whose sources are sums of these. What no group takes leaves the mixture."""
        stems = {
            name: [part for member in members for part in self.stems.get(member.lower(), ())]
            for name, members in groups.items()
        }
        taken = {member.lower() for members in groups.values() for member in members}
        return replace(
            self,
            stems={
                name: parts for name, parts in stems.items() if parts or name.lower() in self.stems
            },
            mixture=self.mixture if taken.issuperset(self.stems) else None,
        )


def read_folder(folder: Path, name: str | None = None) -> Track:
    """Take each audio file in a folder for a source, named by the file in lower case."""
    parts: dict[str, Part] = {}
    for path in audio_files(folder):
        source = path.stem.lower()
        if source in parts:
            raise InputError(
                f"{path}: {parts[source].path.name} beside it is the same source; move one away"
            )
        parts[source] = Part(path)
    mixture = parts.pop(MIXTURE, None)
    return Track(name or folder.name, {source: [part] for source, part in parts.items()}, mixture)


def read_sum(parts: Sequence[Part], rate: int, channels: int) -> Tensor:
    """Read parts and add them up."""
    return add([part.read(rate, channels) for part in parts] or [torch.zeros(channels, 0)])


def add(signals: Sequence[Tensor]) -> Tensor:
    """Add signals that may differ in length."""
    n_samples = max(signal.shape[-1] for signal in signals)
    if len(signals) == 1:
        return signals[0].contiguous()
    total = signals[0].new_zeros(*signals[0].shape[:-1], n_samples)
    for signal in signals:
        total[..., : signal.shape[-1]] += signal
    return total
