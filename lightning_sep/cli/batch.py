"""Running `separate` and `denoise` over their inputs, and printing what happens."""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from lightning_sep.audio.remix import check_gains
from lightning_sep.cli.messages import print_error, progress_bar
from lightning_sep.cli.verdicts import verdict
from lightning_sep.contracts import Separator
from lightning_sep.errors import InputError, one_line
from lightning_sep.inference.batch import BatchEngine
from lightning_sep.inference.destinations import OutputOptions, StemNames
from lightning_sep.inference.devices import pick_device
from lightning_sep.inference.manifest import (
    Entry,
    is_manifest,
    save_manifest,
    summary,
    with_earlier_findings,
)
from lightning_sep.inference.outputs import file_id, reserved_report
from lightning_sep.inference.plans import Plan
from lightning_sep.inference.streams import Runner
from lightning_sep.models.separator.confidence import confidence
from lightning_sep.storage.files import StrPath

STDIN = Path("-")


def separate_files(
    options: argparse.Namespace,
    separator: Separator,
    also_read: Sequence[StrPath] = (),
) -> int:
    """Check every input and destination, separate those that passed, and return the exit code.

    Args:
        also_read: Files besides the recordings that no output may replace.
    """
    names = StemNames.of(separator)
    if len(gains_db := dict(options.gain)) < len(options.gain):
        raise InputError("gain: a stem is given twice; give each one gain")
    check_gains(gains_db, names.sources)
    runner = Runner(separator, confidence, pick_device(options.device), options.seed, options.raw)
    with ExitStack() as stack:
        plan = stack.enter_context(_planned(options, names))
        protected = plan.protected | set(map(file_id, [*also_read, *names.prompt_files()]))
        if report := options.json:
            # A batch that is resumed brings its own report up to date.
            replaceable = options.overwrite or (options.skip_existing and is_manifest(report))
            stack.enter_context(reserved_report(report, protected, replaceable))
            protected.add(file_id(report))
        output = OutputOptions(
            options.format,
            options.overwrite,
            options.spectrograms,
            options.pitch,
            options.remux,
            options.skip_existing,
            protected,
            detections=options.detections,
            gains_db=gains_db,
        )
        entries = _run(plan, BatchEngine(names, output, options.audio_track), runner)
        if len(entries) > 1 or entries[0].status == "skipped":
            print(summary(entries), file=sys.stderr)
        if report:
            save_manifest(report, list(with_earlier_findings(entries, report)))
    return 1 if any(entry.status == "failed" for entry in entries) else 0


def _run(plan: Plan, engine: BatchEngine, runner: Runner) -> list[Entry]:
    entries = []

    def record(entry: Entry) -> None:
        if entry.status == "failed":
            print_error(InputError(entry.cause))
        if entry.status != "pending":
            entries.append(entry)

    for entry in [*plan.others, *map(engine.check, plan.jobs)]:
        record(entry)
    pending = list(engine.seconds)
    label = pending[0].folder.name if len(pending) == 1 else f"{len(pending)} files"
    total = sum(engine.seconds.values())
    with progress_bar(label, total, "{n:.1f}/{total:.1f} s of audio") as progress:
        for entry, written in engine.run_pending(runner, progress):
            with tqdm.external_write_mode():
                record(entry)
                if written:
                    files = [*written.paths, *written.tables, written.remix, *written.videos]
                    print(*map(one_line, filter(None, files)), sep="\n")
                    lines = verdict(one_line(entry.path), written, engine.names)
                    print(*lines, sep="\n", file=sys.stderr)
    return entries


@contextmanager
def _planned(options: argparse.Namespace, names: StemNames) -> Iterator[Plan]:
    """Plan the batch. An input of `-` is copied to a file, since a decoder must seek."""
    if STDIN not in options.inputs:
        yield Plan.of_inputs(options.inputs, options.output, names, options.mirror)
        return
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("-: nothing is piped in; write it as: cat a.mp3 | lightning-sep ... -")
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, "stdin")
        with copy.open("wb") as file:
            shutil.copyfileobj(sys.stdin.buffer, file)
        paths = [copy if path == STDIN else path for path in options.inputs]
        plan = Plan.of_inputs(paths, options.output, names, options.mirror)
        plan.jobs = [
            replace(job, name="standard input") if job.path == copy else job for job in plan.jobs
        ]
        yield plan
