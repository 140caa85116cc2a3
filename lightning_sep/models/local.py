"""The base class of the Separators whose networks see only a few seconds around each bin."""

from copy import copy
from typing import Self

import torch
from torch import Tensor

from lightning_sep.audio.read import Audio
from lightning_sep.contracts import Chunk, Progress, Separator, no_progress
from lightning_sep.nn.bands import stft_at
from lightning_sep.nn.local_features import BLOCK_FRAMES

OVERLAP_BLOCKS = 8
"""The networks see about half as far, so a join differs little from an unbroken chunk."""
MIN_BLOCKS, MAX_BLOCKS = 20, 56
"""A chunk has as many blocks in this range as `CHUNK_SAMPLES` allows."""
CHUNK_SAMPLES = 2**22


class LocalSeparator(Separator):
    """Runs at each recording's own rate. A subclass writes `estimate_chunk`."""

    takes_channels = is_thread_safe = True
    sample_rate, stft = 44_100, stft_at(44_100)

    def for_recording(self, audio: Audio) -> Self:
        separator = copy(self)
        separator.sample_rate, separator.stft = audio.rate, stft_at(audio.rate)
        # Chunks begin on a block, so two that overlap have the same features there.
        block = BLOCK_FRAMES * separator.stft.hop_length
        blocks = min(max(CHUNK_SAMPLES // (block * audio.channels), MIN_BLOCKS), MAX_BLOCKS)
        separator.chunk_seconds = blocks * block / audio.rate
        separator.overlap_share = OVERLAP_BLOCKS / blocks
        return separator

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        estimates = (self.estimate_chunk(Chunk(mono, mono[None]), raw=True) for mono in mixture)
        return torch.stack([estimate.magnitudes(self.stft) for estimate in estimates])
