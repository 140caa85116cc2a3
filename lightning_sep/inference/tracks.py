"""Separating several recordings that are in memory, with their chunks in shared batches."""

from collections.abc import Sequence

import torch
from torch import Tensor

from lightning_sep.audio.read import Audio
from lightning_sep.contracts import Separator
from lightning_sep.inference.pipeline import Job, jobs_of, joined, separate_in_batches


def separate_together(
    separator: Separator, recordings: Sequence[Audio], device: torch.device, seed: int, raw: bool
) -> list[Tensor]:
    """The `(source, channel, time)` stems that `stream_stems` gives for each recording.

    The separator must be one that `takes_batches`.
    """
    jobs = [list(jobs_of(separator, audio, seed)) for audio in recordings]
    # Only chunks of one length can share a batch.
    by_length = sorted((job for own in jobs for job in own), key=lambda job: job.samples.shape[-1])
    results = separate_in_batches(separator, by_length, device, raw)
    stems: dict[Job, Tensor] = {
        job: result.stems.cpu() for job, result in zip(by_length, results, strict=True)
    }
    return [
        torch.cat(list(joined(separator, audio, map(stems.pop, own))), dim=-1)
        for audio, own in zip(recordings, jobs, strict=True)
    ]
