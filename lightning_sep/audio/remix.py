"""Adding stems up again, each with a gain of its own."""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from lightning_sep.audio import chunks
from lightning_sep.audio.formats import format_named
from lightning_sep.audio.read import BLOCK_SAMPLES, Audio
from lightning_sep.audio.write import write_stems
from lightning_sep.errors import InputError, suggest

REMIX = "remix"
MAX_GAIN_DB = 60
INAUDIBLE_DB = 0.05

log = logging.getLogger(__name__)


def check_gains(gains_db: Mapping[str, float], sources: Iterable[str]) -> None:
    """Refuse a gain that is out of range, or that is for none of the sources."""
    sources = list(sources)
    if gains_db and REMIX in map(str.casefold, sources):
        raise InputError(f"gain: a stem is named {REMIX}, as the new mix would be; rename it")
    for source, gain_db in gains_db.items():
        if source not in sources:
            raise InputError(f"gain: there is no stem {source}; {suggest(source, sources)}")
        if not gain_db <= MAX_GAIN_DB:
            raise InputError(
                f"gain: {gain_db:g} dB for {source} is outside the limit; "
                f"give at most {MAX_GAIN_DB}, or -inf to mute it"
            )


def remix(stems: Mapping[str, Audio], gains_db: Mapping[str, float]) -> Audio:
    """The sum of the stems, which are read as it is. A stem with no gain keeps its level."""
    check_gains(gains_db, stems)
    gains = [10 ** (gains_db.get(source, 0) / 20) for source in stems]
    first = next(iter(stems.values()))

    def decode() -> Iterator[np.ndarray]:
        readers = (chunks.split(stem.blocks(), BLOCK_SAMPLES, 0) for stem in stems.values())
        for blocks in zip_longest(*readers):
            if len({block if block is None else block.shape for block in blocks}) > 1:
                raise InputError(
                    f"{first.name}: differs in length or channels from another stem; "
                    "separate the recording again"
                )
            pairs = zip(gains, blocks, strict=True)
            yield np.sum([gain * block.numpy() for gain, block in pairs], axis=0)

    return replace(first, decode=decode, repairs=[], file=None)


def write_remix(
    path: Path,
    stems: Mapping[str, Audio],
    gains_db: Mapping[str, float],
    format: str | None = None,
    origin: str | None = None,
) -> None:
    """Write the `remix`. If it would clip in that format, all of it is turned down, with a warning.

    Args:
        format: As for `write_stems`.
        origin: As for `write_stems`.
    """
    mix, form = remix(stems, gains_db), format_named(format or path.suffix.lower()[1:])
    peak, can_clip = max(1, *(float(block.abs().max()) for block in mix.blocks())), form.bits != 32
    if (excess_db := 20 * math.log10(peak)) > INAUDIBLE_DB:
        if not can_clip:
            log.warning(
                "%s: peaks %.1f dB above full scale, so a player may clip it; "
                "lower the other stems, and raise none",
                path,
                excess_db,
            )
        else:
            log.warning("%s: was turned down by %.1f dB, so that it does not clip", path, excess_db)
    scale = 1 / peak if can_clip else 1
    write_stems([path], (scale * block[None] for block in mix.blocks()), mix, format, origin)
