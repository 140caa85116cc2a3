"""Writing stems in blocks, with their metadata. No file appears until all are complete."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import av
import numpy as np
import torch
from torch import Tensor

from lightning_sep.audio.encoding import Encoder, encoded_rate
from lightning_sep.audio.formats import Format, format_named
from lightning_sep.audio.metadata import ORIGIN_TAG, TIME_REFERENCE
from lightning_sep.audio.read import Audio, from_samples
from lightning_sep.audio.riff import header_bytes
from lightning_sep.errors import InputError
from lightning_sep.storage.files import atomic_together

Write = Callable[[np.ndarray], None]
"""Takes the next `(channel, time)` floats."""

log = logging.getLogger(__name__)


def check_format(audio: Audio, name: str) -> None:
    """Refuse a format that cannot hold the stems of `audio`."""
    if audio.channels > (most := format_named(name).max_channels):
        raise InputError(
            f"{audio.name}: has {audio.channels} channels, and {name.upper()} holds {most}; "
            "use --format wav"
        )


def write_stems(
    paths: Sequence[Path],
    blocks: Iterable[Tensor],
    like: Audio,
    format: str | None = None,
    origin: str | None = None,
) -> None:
    """Write `(source, channel, time)` blocks, one file per source.

    Args:
        like: The recording whose rate, channels and metadata they get.
        format: By default, it follows their extension.
        origin: A tag by which to recognise them later.
    """
    form, blocks = format_named(format or paths[0].suffix.lower()[1:]), iter(blocks)
    tags = {key: text for key, text in like.metadata.tags.items() if key != ORIGIN_TAG}
    like = replace(
        like, metadata=replace(like.metadata, tags=tags | ({ORIGIN_TAG: origin} if origin else {}))
    )
    first = next(blocks)  # Before any file opens, so that unreadable input leaves nothing behind.
    if form.codec and (rate := encoded_rate(form.codec, like.rate)) != like.rate:
        text = "%s: its stems are resampled from %d to %d Hz, which %s takes"
        log.log(
            logging.WARNING if rate < like.rate else logging.INFO,
            text,
            like.name,
            like.rate,
            rate,
            form.extension.upper(),
        )
    with atomic_together(paths) as partials, ExitStack() as stack:
        files = [stack.enter_context(partial.open("wb")) for partial in partials]
        writer = _encoded if form.codec else _wav
        writes = [stack.enter_context(writer(file, form, like)) for file in files]
        for block in chain([first], blocks):
            stems = _quantized(block, form.bits, like) if form.bits in (16, 24) else block
            for write, stem in zip(writes, stems, strict=True):
                write(stem.numpy())


def write_audio(folder: Path, recordings: Mapping[str, Tensor], rate: int) -> None:
    """Write `(channel, time)` samples that are in memory, each as `folder/<name>.wav`."""
    for name, samples in recordings.items():
        write_stems([folder / f"{name}.wav"], [samples[None]], from_samples(samples, rate))


@contextmanager
def _wav(file: BinaryIO, form: Format, like: Audio) -> Iterator[Write]:
    layout = like.rate, like.channels, form.bits, like.metadata.channel_mask
    chunks, n_samples = like.metadata.wav_chunks(), 0

    def write(samples: np.ndarray) -> None:
        nonlocal n_samples
        n_samples += samples.shape[-1]
        if form.bits == 32:
            file.write(np.stack(list(samples), axis=1, dtype="<f4").data)
        else:
            whole = np.ascontiguousarray(samples.T * 2.0 ** (form.bits - 1), "<i4")
            file.write(whole.view("u1").reshape(-1, 4)[:, : form.bits // 8].tobytes())

    file.write(header_bytes(*layout, chunks, 0))
    yield write
    file.write(bytes(file.tell() % 2))
    file.seek(0)
    file.write(header_bytes(*layout, chunks, n_samples))


@contextmanager
def _encoded(file: BinaryIO, form: Format, like: Audio) -> Iterator[Write]:
    assert form.codec
    with av.open(file, "w", form.extension) as container:
        encoder, tags = Encoder(container, form.codec, like), dict(like.metadata.tags)
        if tags.get(TIME_REFERENCE, "").isdecimal():
            tags[TIME_REFERENCE] = str(
                int(tags[TIME_REFERENCE][:18]) * encoder.stream.rate // like.rate
            )
        container.metadata.update(tags)

        def write(samples: np.ndarray) -> None:
            if samples.shape[-1]:
                container.mux(list(encoder.packets(samples)))

        yield write
        container.mux(list(encoder.packets(None)))


def _quantized(stems: Tensor, bits: int, mixture: Audio) -> Tensor:
    """Quantise, and move what one stem has above full scale to the stems that have headroom.

    Their sum is as near to the mixture as one file of that many bits would be.
    """
    step = 2.0 ** (1 - bits)
    stems, peak = stems.double(), 1 - step
    held = stems.clamp(-peak, peak)
    excess = (stems - held).sum(dim=0)
    room = peak - held * excess.sign()
    total_room = room.sum(dim=0)
    if (excess.abs() > total_room + 2 * step + 1e-5).any():
        raise InputError(
            f"{mixture.name}: is too far above full scale for {bits} bits; use --format wav"
        )
    sums = ((held + excess * room / total_room.clamp_min(1e-12)).cumsum(dim=0) / step).round()
    return (sums.diff(dim=0, prepend=torch.zeros_like(sums[:1])) * step).clamp(-1, peak).float()
