"""`lightning-sep separate`."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lightning_sep import limits
from lightning_sep.cli.inputs import expand, folder_names
from lightning_sep.cli.messages import one_line, print_error, progress_bar
from lightning_sep.cli.options import add_shared_options
from lightning_sep.errors import InputError
from lightning_sep.files import check_writable

LOW_CONFIDENCE = 0.5


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "separate",
        help="split recordings into stems",
        description="Write OUT/<input name>/<source>.wav. The stems add up to the input.",
        epilog=f"Limits: {limits.MAX_CHANNELS} channels, {limits.MIN_RATE_HZ} to "
        f"{limits.MAX_RATE_HZ} Hz, any length.",
    )
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="audio files, or folders of them")
    add("-o", "--output", type=Path, required=True, metavar="OUT", help="the folder to write in")
    add(
        "--sources",
        type=source_count,
        metavar="N",
        help=f"2 (default) to {limits.MAX_SOURCES}, or auto to count them",
    )
    add("--method", metavar="NAME", help="auto (default), dap, nmf, rpca, kam, hpss, repet, floor")
    add("--quality", choices=["fast", "best"], help="fast takes a fifth of the time of best")
    add(
        "--checkpoint",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="what `learn` or `fit` saved; repeat it to combine priors",
    )
    add("--format", choices=["wav", "flac"], default="wav", help="float WAV (default), or FLAC")
    add("--spectrograms", action="store_true", help="draw the stems in spectrograms.png")
    add("--pitch", action="store_true", help="write each stem's pitch and loudness as CSV")
    add("--raw", action="store_true", help="write the method's own output, with no masks")
    add_shared_options(parser, replaces="earlier stems")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Check every input and destination, then separate those that passed."""
    if options.sources not in (None, "auto"):
        limits.check_source_count(options.sources)
    limits.check_seed(options.seed)
    check_writable(options.output)

    from lightning_sep.api.devices import pick_device
    from lightning_sep.api.loading import load
    from lightning_sep.api.separation import check_destination, open_mixture, separate_to_folder

    device = pick_device(options.device)
    choices = ("method", "sources", "quality", "checkpoint")
    separator = load(**{key: vars(options)[key] for key in choices})
    writing = {key: vars(options)[key] for key in ("format", "overwrite", "spectrograms", "pitch")}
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
                    audio,
                    folder,
                    separator,
                    device=device,
                    seed=options.seed,
                    raw=options.raw,
                    progress=progress,
                    **writing,
                )
            print(*map(one_line, written.paths), sep="\n")
            if written.confidence is not None:
                verdict = _verdict(written.confidence, len(written.paths), options.sources)
                print(verdict.format(one_line(audio.name)), file=sys.stderr)
    return 1 if failures else 0


def source_count(word: str) -> int | str:
    """The value of `--sources`."""
    return word if word == "auto" else int(word)


def _verdict(confidence: float, count: int, asked: object) -> str:
    """What to say of a blind separation, with a place for the file's name."""
    if count == 1:
        return f"{{}}: seems to hold one sound, so it was left whole (confidence {confidence:.2f})"
    if confidence >= LOW_CONFIDENCE:
        return f"{{}}: confidence {confidence:.2f}"
    cure = "`edit` or `learn`" if asked == "auto" else "--sources auto, `edit` or `learn`"
    return f"warning: {{}}: low confidence ({confidence:.2f}): the stems may be poor; try {cure}"


@contextmanager
def _reported(failures: list[Exception]) -> Iterator[None]:
    """Report one input's fault, and go on to the others."""
    try:
        yield
    except (InputError, OSError) as error:
        print_error(error)
        failures.append(error)
