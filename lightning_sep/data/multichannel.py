"""Batches of several channels, from one mono remixer for each. Their seeds make them draw alike."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch.utils.data import Dataset

from lightning_sep.audio.recording import Recording

AUDIO_KEYS = ("solos", "mixtures")


class MultichannelBatches(Dataset[dict[str, Any]]):
    """Gives the audio of each batch an axis of channels. Any pitch is that of the first."""

    def __init__(self, channels: Sequence[Dataset[Any]]) -> None:
        self.channels = channels

    def __getitem__(self, index: int) -> dict[str, Any]:
        batches = [channel[index] for channel in self.channels]
        audio = [key for key in AUDIO_KEYS if key in batches[0]]
        return batches[0] | {key: torch.stack([one[key] for one in batches], -2) for key in audio}


def load_channels(loaders: Sequence[Callable[[], Recording]]) -> Recording:
    """One recording, whose channels are the mono recordings that these load."""
    monos = [load() for load in loaders]
    first, mixture = monos[0], torch.cat([mono.mixture for mono in monos])
    references = {
        source: torch.cat([mono.references[source] for mono in monos])
        for source in first.references
    }
    return Recording(first.name, first.rate, mixture, references)
