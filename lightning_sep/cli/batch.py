"""Running one Separator over the inputs of a command, each into its own folder."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

from tqdm import tqdm

from lightning_sep.api.destinations import check_destination
from lightning_sep.api.devices import pick_device
from lightning_sep.api.separation import StemFiles, open_mixture, separate_to_folder
from lightning_sep.audio.read import Audio
from lightning_sep.cli.inputs import expand, folder_names
from lightning_sep.cli.messages import print_error, progress_bar
from lightning_sep.contracts import Progress, Separator
from lightning_sep.errors import InputError, one_line
from lightning_sep.threads import ordered_map, thread_count

Job = tuple[Audio, Path]
Result = TypeVar("Result")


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
    jobs: list[Job] = []
    for file, name in zip(files.values(), folder_names(list(files)), strict=True):
        with _reported(failures):
            audio = open_mixture(file)
            check_destination(audio, options.output / name, separator, **writing)
            jobs.append((audio, options.output / name))

    label = jobs[0][1].name if len(jobs) == 1 else f"{len(jobs)} files"
    total = sum(_seconds(audio) for audio, _ in jobs)
    with progress_bar(label, total, "{n:.1f}/{total:.1f} s of audio") as show:
        share_of_bar = _summing(show)

        def separate(job: Job) -> StemFiles | Exception:
            audio, folder = job
            try:
                return separate_to_folder(
                    audio, folder, separator, raw=raw, progress=share_of_bar(), **running, **writing
                )
            except (InputError, OSError) as error:
                return error.with_traceback(None)

        # matplotlib is not thread-safe.
        in_threads = separator.is_thread_safe and running["device"].type == "cpu"
        results = _each(separate, jobs, in_threads and not writing.get("spectrograms"))
        for (audio, _), result in zip(jobs, results, strict=True):
            with tqdm.external_write_mode(), _reported(failures):
                if isinstance(result, Exception):
                    raise result
                print(*map(one_line, result.paths), sep="\n")
                after_each(one_line(audio.name), result)
    return 1 if failures else 0


def _each(separate: Callable[[Job], Result], jobs: list[Job], in_threads: bool) -> Iterator[Result]:
    """Short files get a thread each. A long one's chunks keep all the threads busy."""
    threads = thread_count()
    longest = 2 * threads * Separator.chunk_seconds
    for are_short, group in groupby(jobs, lambda job: 0 < _seconds(job[0]) <= longest):
        some = list(group)
        if in_threads and are_short and len(some) > 1:
            yield from ordered_map(separate, some, ahead=8 * threads)
        else:
            yield from map(separate, some)


def _seconds(audio: Audio) -> float:
    return audio.expected_frames / audio.rate


def _summing(show: Progress) -> Callable[[], Progress]:
    """Makes a `Progress` for each file, from any thread. `show` gets their sum."""
    lock, total = Lock(), 0.0

    def new() -> Progress:
        own = 0.0

        def report(done: float) -> None:
            nonlocal own, total
            with lock:
                own, total = done, total + done - own
                show(total)

        return report

    return new


@contextmanager
def _reported(failures: list[Exception]) -> Iterator[None]:
    """Report one input's fault, and go on to the others."""
    try:
        yield
    except (InputError, OSError) as error:
        print_error(error)
        failures.append(error)
