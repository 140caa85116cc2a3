"""Running one Separator over the inputs of a command, each into its own folder."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lightning_sep.api.destinations import check_destination
from lightning_sep.api.devices import pick_device
from lightning_sep.api.separation import StemFiles, open_mixture, separate_to_folder
from lightning_sep.cli.inputs import expand, folder_names
from lightning_sep.cli.messages import print_error, progress_bar
from lightning_sep.contracts import Separator
from lightning_sep.errors import InputError, one_line


def separate_files(
    options: argparse.Namespace,
    separator: Separator,
    after_each: Callable[[str, StemFiles], None] = lambda name, written: None,
    raw: bool = False,
) -> int:
    """Check every input and destination, then separate those that passed. Gives the exit code."""
    running: dict[str, Any] = {"device": pick_device(options.device), "seed": options.seed}
    keys = ("format", "overwrite", "spectrograms", "pitch")
    writing = {key: value for key, value in vars(options).items() if key in keys}
    failures: list[Exception] = []

    files: dict[Path, Path] = {}
    for path in options.inputs:
        with _reported(failures):
            files |= {file.absolute(): file for file in expand(path, options.output)}
    jobs = []
    for file, name in zip(files.values(), folder_names(list(files)), strict=True):
        with _reported(failures):
            audio = open_mixture(file)
            check_destination(audio, options.output / name, separator, **writing)
            jobs.append((audio, options.output / name))

    for audio, folder in jobs:
        with _reported(failures):
            seconds = audio.expected_frames / audio.rate
            with progress_bar(folder.name, seconds, "{n:.1f}/{total:.1f} s of audio") as progress:
                written = separate_to_folder(
                    audio, folder, separator, raw=raw, progress=progress, **running, **writing
                )
            print(*map(one_line, written.paths), sep="\n")
            after_each(one_line(audio.name), written)
    return 1 if failures else 0


@contextmanager
def _reported(failures: list[Exception]) -> Iterator[None]:
    """Report one input's fault, and go on to the others."""
    try:
        yield
    except (InputError, OSError) as error:
        print_error(error)
        failures.append(error)
