"""Running a command that makes one sound of one recording."""

import argparse
from collections.abc import Callable
from dataclasses import replace

from torch import Tensor

from lightning_sep.audio import formats
from lightning_sep.audio.find import EXTENSIONS
from lightning_sep.audio.metadata import Metadata
from lightning_sep.audio.read import Audio, from_samples, open_file
from lightning_sep.audio.write import check_format, write_stems
from lightning_sep.errors import InputError, one_line
from lightning_sep.inference.destinations import check_outputs
from lightning_sep.inference.folders import short_name
from lightning_sep.inference.locks import locked
from lightning_sep.storage.names import checked_sources


def write_one(options: argparse.Namespace, name: str, make: Callable[[Audio], Tensor]) -> int:
    """Write what `make` gives as OUT, or as `OUT/<input name>/<name>.wav` if OUT is a folder."""
    path = options.output
    if path.suffix.lower()[1:] not in formats.EXTENSIONS:
        if path.suffix.lower() in EXTENSIONS:
            raise InputError(
                f"{path}: cannot be written in that format; name a .wav, .flac, .mp3 or .opus"
            )
        path = path / short_name(options.input) / f"{checked_sources([name])[0]}.wav"
    audio = open_file(options.input)
    check_format(audio, path.suffix.lower()[1:])
    check_outputs([path], [audio], options.overwrite)
    result = replace(
        from_samples(make(audio), audio.rate, audio.name), metadata=Metadata(audio.metadata.tags)
    )
    with locked(path.parent):
        check_outputs([path], [audio], options.overwrite)  # Another command may have written it.
        write_stems([path], (block[None] for block in result.blocks()), result)
    print(one_line(path))
    return 0
