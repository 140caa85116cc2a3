"""What `separate` and `denoise` say while they work through their inputs."""

import argparse
import json
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from tqdm import tqdm

from lightning_sep.api.batch import Batch
from lightning_sep.api.separation import StemFiles
from lightning_sep.cli.messages import print_error, progress_bar
from lightning_sep.contracts import Separator
from lightning_sep.errors import InputError, one_line
from lightning_sep.inference import manifest
from lightning_sep.inference.devices import pick_device
from lightning_sep.inference.inputs import Inputs
from lightning_sep.storage.files import check_new_file

STDIN = Path("-")


def separate_files(
    options: argparse.Namespace,
    separator: Separator,
    after_each: Callable[[str, StemFiles], None] = lambda name, written: None,
    raw: bool = False,
) -> int:
    """Check every input and destination, then separate those that passed. Gives the exit code."""
    if options.json:
        check_new_file(
            options.json,
            options.overwrite or (options.skip_existing and _is_a_report(options.json)),
        )
    keys = ("format", "overwrite", "spectrograms", "pitch", "remux")
    writing = {key: value for key, value in vars(options).items() if key in keys}
    running = {"device": pick_device(options.device), "seed": options.seed, "raw": raw}
    batch = Batch(separator, writing, running, options.audio_track, options.skip_existing)
    entries: list[manifest.Entry] = []

    def record(entry: manifest.Entry | None) -> None:
        entries.extend([entry] if entry else [])
        if entry and entry["status"] == "failed":
            print_error(InputError(entry["cause"]))

    with _with_stdin(options.inputs) as (paths, names):
        inputs = Inputs.find(paths, options.output, options.mirror)
        for entry in inputs.others:
            record(entry)
        for path, folder in inputs.folders.items():
            record(batch.add(path, names.get(path, str(path)), folder))
        jobs = batch.jobs
        label = jobs[0].folder.name if len(jobs) == 1 else f"{len(jobs)} files"
        total = sum(job.seconds for job in jobs)
        with progress_bar(label, total, "{n:.1f}/{total:.1f} s of audio") as progress:
            for entry, written in batch.run(progress):
                with tqdm.external_write_mode():
                    record(entry)
                    if written:
                        print(*map(one_line, [*written.paths, *written.videos]), sep="\n")
                        after_each(one_line(entry["path"]), written)
    counts = manifest.counted(entries)
    if len(entries) > 1 or counts["skipped"]:
        print(manifest.in_words(counts), file=sys.stderr)
    if options.json:
        manifest.save_manifest(options.json, entries)
    return 1 if counts["failed"] else 0


@contextmanager
def _with_stdin(inputs: Sequence[Path]) -> Iterator[tuple[list[Path], dict[Path, str]]]:
    """The inputs with a file in place of `-`, since a decoder must seek, and that file's name."""
    if STDIN not in inputs:
        yield list(inputs), {}
        return
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("-: nothing is piped in; write it as: cat a.mp3 | lightning-sep ... -")
    with tempfile.TemporaryDirectory() as scratch:
        with (path := Path(scratch, "stdin")).open("wb") as file:
            shutil.copyfileobj(sys.stdin.buffer, file)
        yield [path if each == STDIN else each for each in inputs], {path: "standard input"}


def _is_a_report(path: Path) -> bool:
    """A batch that is run again brings its own report up to date."""
    with suppress(OSError, TypeError, ValueError):
        return {"format_version", "counts", "files"} == set(json.loads(path.read_bytes()))
    return False
