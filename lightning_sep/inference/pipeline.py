"""The pipeline that every method shares.

read -> chunks -> preprocess -> estimates -> masks -> the original audio -> stems
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import interpolate

from lightning_sep.audio import chunks
from lightning_sep.audio.estimates import Estimates
from lightning_sep.audio.read import Audio
from lightning_sep.contracts import Chunk, Progress, Separator, no_progress
from lightning_sep.errors import InputError
from lightning_sep.inference.batching import map_batches, runs_in_batches
from lightning_sep.inference.devices import CPU
from lightning_sep.inference.modes import eval_mode
from lightning_sep.inference.processing import MAX_SAMPLES_AT_ONCE, to_chunk, to_stems
from lightning_sep.inference.seeding import seeded
from lightning_sep.inference.threads import ordered_map, thread_count
from lightning_sep.nn.precision import full_precision

Watcher = Callable[[Tensor, Tensor | None], None]
"""Takes each chunk's stems and, from a sampler, its `(source, time)` spread on their scale."""
MAX_SAMPLES_IN_WORK = 2**28
"""Fewer threads are used if their chunks' stems would hold more."""


@dataclass(frozen=True, eq=False)
class Job:
    """One chunk of a recording, as it was read.

    Attributes:
        samples: `(channel, time)`: the chunk, and then any context.
        start: The sample of the recording at which the chunk begins.
        end: Where it ends.
        done: Where the chunk before it ends.
        seed: Its own, which differs from the `recording_seed` in all chunks but the first.
    """

    audio: Audio
    samples: Tensor
    start: int
    end: int
    done: int
    seed: int
    recording_seed: int = 0


class Separated(NamedTuple):
    """A chunk's stems and any spread, and the seconds of its recording that are now done."""

    stems: Tensor
    spread: Tensor | None
    seconds: float


def stream_stems(
    separator: Separator,
    audio: Audio,
    *,
    device: torch.device = CPU,
    seed: int = 0,
    raw: bool = False,
    progress: Progress = no_progress,
    watch: Watcher | None = None,
) -> Iterator[Tensor]:
    """Separate a recording of any length in memory that does not grow with it.

    Args:
        separator: The method. Its weights must be on `device`. A module runs in eval mode.
        audio: The recording.
        device: Where the method runs, and the masks are applied. The stems come back on the CPU.
        seed: Fixes the method's random choices. The caller's random state is left as it was.
        raw: Give the method's own mono output, brought to the recording's rate, with no masks.
        progress: Takes the seconds of audio that are done.
        watch: Sees each chunk before it is joined to the others.

    Yields:
        Consecutive blocks of the stems, `(source, channel, time)`.
    """

    def separate_alone(job: Job) -> Separated:
        with seeded(job.seed, device):
            return _separate(separator, job, device, raw, progress)

    def separated() -> Iterator[Tensor]:
        jobs = jobs_of(separator, audio, seed)
        results: Iterable[Separated] = map(separate_alone, jobs)
        if runs_in_batches(separator, device):
            results = separate_in_batches(separator, jobs, device, raw, progress)
        elif separator.is_thread_safe:
            length = chunking(separator, audio.rate)[0]
            room = MAX_SAMPLES_IN_WORK // (length * audio.channels * len(separator.sources))
            ahead = min(room, thread_count() + 1) if device == CPU else 1
            results = ordered_map(lambda job: _separate(separator, job, device, raw), jobs, ahead)
        for stems, spread, seconds in results:
            if watch:
                watch(stems, spread)
            progress(seconds)
            yield stems
            del stems  # Before the next chunk's are made.

    return joined(separator, audio, separated())


def jobs_of(separator: Separator, audio: Audio, seed: int) -> Iterator[Job]:
    """Read a recording chunk by chunk. Each has a seed of its own."""
    length, overlap = chunking(separator, audio.rate)
    pieces, done = chunks.split(audio.blocks(), length, overlap), 0
    for index, (samples, context) in enumerate(separator.with_context(pieces, audio.rate)):
        start = index * (length - overlap)
        end = start + samples.shape[-1]
        yield Job(audio, torch.cat([samples, context], dim=1), start, end, done, seed + index, seed)
        done = end


def _separate(
    separator: Separator,
    job: Job,
    device: torch.device,
    raw: bool,
    progress: Progress = no_progress,
) -> Separated:
    chunk = _chunk_of(separator, job, device)
    with torch.no_grad(), eval_mode(separator):
        estimates = separator.estimate_chunk(chunk, raw, _in_seconds(progress, job, job))
    return _masked(separator, job, chunk, estimates, raw)


def separate_in_batches(
    separator: Separator,
    jobs: Iterable[Job],
    device: torch.device,
    raw: bool,
    progress: Progress = no_progress,
) -> Iterator[Separated]:
    """Estimate several chunks at once. Their stems, which are larger, are made one by one."""

    def separate(batch: Sequence[Job]) -> Iterator[Separated]:
        inputs = [_chunk_of(separator, job, device) for job in batch]
        first, last = batch[0], batch[-1]
        with torch.no_grad(), eval_mode(separator), seeded(first.seed, device):
            found = separator.estimate_chunks(inputs, raw, _in_seconds(progress, first, last))
        return (
            _masked(separator, *each, raw)._replace(seconds=last.end / last.audio.rate)
            for each in zip(batch, inputs, found, strict=True)
        )

    def size_of(job: Job) -> int:
        length = math.ceil(job.samples.shape[-1] * separator.sample_rate / job.audio.rate)
        return length * max(len(separator.sources), len(job.samples))

    return map_batches(separate, jobs, size_of)


def _chunk_of(separator: Separator, job: Job, device: torch.device) -> Chunk:
    chunk = to_chunk(separator, job.samples, job.audio.rate, device, job.start)
    return replace(chunk, seed=job.seed, recording_seed=job.recording_seed)


def _in_seconds(progress: Progress, first: Job, last: Job) -> Progress:
    """Report the progress of consecutive chunks as the seconds of their recording that are done."""
    new = last.end - first.done
    return lambda fraction: progress((last.end - (1 - fraction) * new) / last.audio.rate)


def _masked(
    separator: Separator, job: Job, chunk: Chunk, estimates: Estimates, raw: bool
) -> Separated:
    """A chunk's stems, on the method's device."""
    rate, length = job.audio.rate, job.end - job.start
    # MPS lacks the complex linear algebra of the Wiener filter.
    samples = job.samples if chunk.mixture.is_mps else job.samples.to(chunk.mixture.device)
    with full_precision(samples):
        stems = to_stems(separator, estimates, chunk, samples, rate, raw)
    if not stems.sum().isfinite():
        raise InputError(
            f"{job.audio.name}: the method gave values that are not finite; "
            "try another seed or method"
        )
    spread = _rescaled(estimates.spread, chunk.gain, length)
    return Separated(stems[..., :length], spread, job.end / rate)


def joined(separator: Separator, audio: Audio, stems: Iterable[Tensor]) -> Iterator[Tensor]:
    """Order and cross-fade the stems of consecutive chunks, into blocks on the CPU."""
    overlap = chunking(separator, audio.rate)[1]
    if not (separator.named or separator.keeps_order):
        stft = separator.stft.scaled(audio.rate / separator.sample_rate)
        stems = map(partial(_reordered, chunks.StemOrder(overlap, stft)), stems)
    block_length = max(1, MAX_SAMPLES_AT_ONCE // (audio.channels * len(separator.sources)))
    return _in_blocks(chunks.join(map(Tensor.cpu, stems), overlap), block_length)


def _in_blocks(joined: Iterable[Tensor], length: int) -> Iterator[Tensor]:
    """Long chunks in parts. Those are copies, since a view would keep its whole chunk in memory."""
    for chunk in joined:
        is_long = chunk.shape[-1] > length
        yield from map(Tensor.clone, chunk.split(length, dim=-1)) if is_long else [chunk]
        del chunk  # Before the next one is made.


def _reordered(order_of: chunks.StemOrder, stems: Tensor) -> Tensor:
    """Put a chunk's stems in the order of the earlier chunks, with no second copy of them all."""
    order = order_of(stems)
    if order != sorted(order):
        for channel in stems.unbind(dim=1):
            channel.copy_(channel[order])
    return stems


def chunking(separator: Separator, rate: int) -> tuple[int, int]:
    """The samples in a chunk of a recording, and those that two chunks share."""
    length = max(8, round(separator.chunk_seconds * rate))
    return length, round(length * separator.overlap_share)


def _rescaled(spread: Tensor | None, gain: float, n_samples: int) -> Tensor | None:
    """Bring a `(source, time)` spread to the recording's level and rate."""
    if spread is None:
        return None
    return interpolate(spread.cpu()[None] / gain, n_samples, mode="linear")[0]
