"""The one way through, for every method.

read -> chunks -> mono at the method's rate -> estimates -> masks -> the original audio -> stems
"""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import torch
from torch import Tensor
from torch.nn.functional import interpolate

from lightning_sep.audio import chunks
from lightning_sep.audio.context import with_context
from lightning_sep.audio.convert import level_gain, resample, to_length, to_mono
from lightning_sep.audio.masks import apply_masks, extend_masks, ratio_masks
from lightning_sep.audio.read import Audio
from lightning_sep.contracts import Chunk, Progress, Separator, no_progress
from lightning_sep.errors import InputError
from lightning_sep.threads import ordered_map, thread_count

CPU = torch.device("cpu")
Watcher = Callable[[Tensor, Tensor | None], None]
"""Is shown each chunk's stems and, from a sampler, its `(source, time)` spread on their scale."""
MAX_SAMPLES_IN_WORK = 2**28
"""Fewer threads are used if their chunks' stems would hold more."""
_Job = tuple[int, tuple[Tensor, Tensor]]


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
        separator: The method. Its weights must be on `device`.
        audio: The recording.
        device: Where the method runs. The stems come back on the CPU.
        seed: Fixes the method's random choices. The caller's random state is left as it was.
        raw: Give the method's own mono output, brought to the recording's rate, with no masks.
        progress: Takes the seconds of audio that are done.
        watch: Sees each chunk before it is joined to the others.

    Yields:
        Consecutive blocks of the stems, `(source, channel, time)`.
    """
    length, overlap = chunking(separator, audio.rate)

    done = 0

    def separate(job: _Job, report: Progress = no_progress) -> tuple[int, Tensor, Tensor | None]:
        index, (samples, context) = job
        start, both = index * (length - overlap), torch.cat([samples, context], dim=1)
        chunk = replace(to_chunk(separator, both, audio.rate, device, start), seed=seed + index)
        with torch.no_grad():
            answer = separator.answer(chunk, raw, report)
        stems = to_stems(separator, answer.estimates, both, audio.rate, raw)
        if not stems.sum().isfinite():
            raise InputError(
                f"{audio.name}: the method gave values that are not finite; "
                "try another seed or method"
            )
        spread = _rescaled(answer.spread, separator, samples, audio.rate)
        return start + samples.shape[-1], stems[..., : samples.shape[-1]], spread

    def separate_alone(job: _Job) -> tuple[int, Tensor, Tensor | None]:
        index, (samples, _) = job
        new = index * (length - overlap) + samples.shape[-1] - done
        with seeded(seed + index, device):
            return separate(job, lambda share: progress((done + share * new) / audio.rate))

    def separated() -> Iterator[Tensor]:
        nonlocal done
        pieces = chunks.split(audio.blocks(), length, overlap)
        if separator.takes_context:
            jobs = enumerate(with_context(pieces, audio.rate))
        else:
            jobs = enumerate((samples, samples[:, :0]) for samples in pieces)
        room = MAX_SAMPLES_IN_WORK // (length * audio.channels * len(separator.sources))
        results: Iterable[tuple[int, Tensor, Tensor | None]] = map(separate_alone, jobs)
        if separator.is_thread_safe:
            results = ordered_map(separate, jobs, min(room, thread_count() + 1) * (device == CPU))
        for done, stems, spread in results:
            if watch:
                watch(stems, spread)
            progress(done / audio.rate)
            yield stems

    stems = separated()
    if not separator.named:
        stft = separator.stft.scaled(audio.rate / separator.sample_rate)
        order = chunks.StemOrder(overlap, stft)
        stems = (chunk[order(chunk)] for chunk in stems)
    return chunks.join(stems, overlap)


def chunking(separator: Separator, rate: int) -> tuple[int, int]:
    """The frames in a chunk of a recording, and those that two chunks share."""
    length = max(8, round(separator.chunk_seconds * rate))
    return length, round(length * separator.overlap_share)


def to_chunk(
    separator: Separator, samples: Tensor, rate: int, device: torch.device = CPU, start: int = 0
) -> Chunk:
    """What a method gets of `(channel, time)` samples that begin at frame `start`."""
    mixture, gain = preprocess(samples, rate, separator.sample_rate)
    channels = mixture[None]
    if separator.hears_channels and len(samples) > 1:
        centred = samples - samples.mean(dim=-1, keepdim=True)
        channels = gain * resample(centred, rate, separator.sample_rate)
    return Chunk(mixture.to(device), channels.to(device), start / rate)


def preprocess(samples: Tensor, rate: int, method_rate: int) -> tuple[Tensor, Tensor]:
    """The mixture that a method gets, `(time,)`, and the gain that brought it to its level."""
    mixture = resample(to_mono(samples - samples.mean(dim=-1, keepdim=True)), rate, method_rate)
    gain = level_gain(mixture)
    return mixture * gain, gain


def to_stems(
    separator: Separator, estimates: Tensor, samples: Tensor, rate: int, raw: bool = False
) -> Tensor:
    """Turn one mixture's estimates into stems of the `(channel, time)` samples it came from."""
    estimates, stft = estimates.detach().float().cpu(), separator.stft
    are_waveforms = estimates.ndim == 2
    if raw:
        mixture, gain = preprocess(samples, rate, separator.sample_rate)
        if not are_waveforms:
            estimates = stft.inverse(estimates * stft(mixture).sgn(), len(mixture))
        waveforms = resample(estimates / gain, separator.sample_rate, rate)
        return to_length(waveforms, samples.shape[-1]).unsqueeze(1).repeat(1, len(samples), 1)
    masks = ratio_masks(stft(estimates).abs() if are_waveforms else estimates, separator.mask_power)
    if rate > separator.sample_rate:
        masks = extend_masks(masks, stft(preprocess(samples, rate, separator.sample_rate)[0]).abs())
    # The method never heard the DC offset, so its masks say nothing of whose it is.
    offset = samples.mean(dim=-1, keepdim=True)
    if len(masks) == 1:
        return samples[None]
    stems = apply_masks(masks[:-1], stft, samples - offset, rate / separator.sample_rate)
    stems += offset / len(masks)
    # The masks sum to one, so the last stem needs no inverse STFT.
    return torch.cat([stems, samples - stems.sum(dim=0, keepdim=True)])


def _rescaled(
    spread: Tensor | None, separator: Separator, samples: Tensor, rate: int
) -> Tensor | None:
    """Bring a `(source, time)` spread to the level and the length of the samples."""
    if spread is None:
        return None
    gain = preprocess(samples, rate, separator.sample_rate)[1]
    return interpolate(spread.cpu()[None] / gain, samples.shape[-1], mode="linear")[0]


def run_seed() -> int:
    """The seed that `seed_everything` was given."""
    return int(os.environ.get("PL_GLOBAL_SEED", 0))


@contextmanager
def seeded(seed: int, device: torch.device = CPU) -> Iterator[None]:
    """Seed torch for the block, and put its random state back afterwards."""
    devices = [] if device.type == "cpu" else [device]
    with torch.random.fork_rng(devices, device_type=device.type):
        torch.manual_seed(seed)
        yield
