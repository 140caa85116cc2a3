"""Test tracks for a dataset that has only solo clips."""

from collections.abc import Mapping, Sequence
from math import ceil

import torch

from lightning_sep.audio.convert import level_gain
from lightning_sep.audio.recording import Recording
from lightning_sep.data.tracks import Part, Track, read_sum


class ClipSum(Track):
    """Unrelated clips, which are mixed at one level. The shorter ones repeat."""

    def load(self) -> Recording:
        headers = [part.open() for part in self.mixture_parts()]
        rate, channels = max(h.rate for h in headers), max(h.channels for h in headers)
        clips = {name: read_sum(parts, rate, channels) for name, parts in self.stems.items()}
        n_samples, references = max(clip.shape[-1] for clip in clips.values()), {}
        for name, clip in clips.items():
            repeated = clip.repeat(1, ceil(n_samples / clip.shape[-1]))[:, :n_samples]
            references[name] = repeated * level_gain(repeated.flatten())
        return Recording(self.name, rate, torch.stack([*references.values()]).sum(0), references)


def sums_of(solos: Sequence[Track], groups: Mapping[str, Sequence[str]]) -> list[Track]:
    """Sums of one clip of each source, in which every clip is heard. A source with fewer repeats.

    Args:
        groups: If there are any, only the sources that they take are mixed.
    """
    chosen = {member.lower() for members in groups.values() for member in members}
    clips: dict[str, list[Sequence[Part]]] = {}
    for solo in solos:
        for source in solo.stems.keys() & (chosen or solo.stems.keys()):
            clips.setdefault(source, []).append(solo.stems[source])
    return [
        ClipSum(f"sum{index + 1}", {name: own[index % len(own)] for name, own in clips.items()})
        for index in range(max(map(len, clips.values()), default=0))
    ]
