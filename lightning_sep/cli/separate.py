"""`lightning-sep separate`."""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import Any

import lightning_sep
from lightning_sep import limits
from lightning_sep.cli.allocator import preload
from lightning_sep.cli.options import add_batch_options, add_shared_options
from lightning_sep.storage.files import check_writable

LOW_CONFIDENCE = 0.5


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "separate",
        help="split recordings into stems",
        description="Write OUT/<input name>/<source>.wav. The stems add up to the input. "
        "An INPUT of - is standard input.",
        epilog=f"Limits: {limits.MAX_CHANNELS} channels, {limits.MIN_RATE_HZ} to "
        f"{limits.MAX_RATE_HZ} Hz, any length.",
    )
    add_batch_options(parser)
    add = parser.add_argument
    add(
        "--sources",
        type=source_count,
        metavar="N",
        help=f"2 (default) to {limits.MAX_SOURCES}, or auto to count them",
    )
    methods = "auto (default), dap, dap-paper, refined-vote, nmf, rpca, kam, hpss, repet, mixture"
    add("--method", metavar="NAME", help=methods)
    add("--quality", choices=["fast", "best"], help="fast is a little quicker, and a little worse")
    add(
        "--checkpoint",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="what `learn` or `fit` saved; repeat it to combine priors",
    )
    add("--rest", action="store_true", help="add a stem for all that the checkpoint does not know")
    add("--edits", type=Path, metavar="FILE", help="apply the marks that `edit` saved")
    add("--spectrograms", action="store_true", help="draw the stems in spectrograms.png")
    add("--pitch", action="store_true", help="write each stem's pitch and loudness as CSV")
    add("--raw", action="store_true", help="write the method's own output, with no masks")
    add_shared_options(parser, replaces="earlier stems")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Separate, and say how far to trust each blind separation."""
    if options.sources not in (None, "auto"):
        limits.check_source_count(options.sources)
    limits.check_seed(options.seed)
    check_writable(options.output)
    preload("lightning_sep.cli.batch")
    if options.checkpoint or options.edits:
        preload("lightning_sep.api.trained")

    from lightning_sep.cli.batch import separate_files

    choices = ("method", "sources", "quality", "checkpoint", "rest", "edits")
    separator = lightning_sep.load(**{key: vars(options)[key] for key in choices})
    return separate_files(
        options, separator, partial(_print_confidence, options.sources), options.raw
    )


def source_count(word: str) -> int | str:
    """The value of `--sources`."""
    return word if word == "auto" else int(word)


def _print_confidence(asked: object, name: str, written: "lightning_sep.StemFiles") -> None:
    if (confidence := written.confidence) is None:
        return
    if len(written.paths) == 1:
        line = (
            f"{name}: seems to hold one sound, so it was left whole (confidence {confidence:.2f})"
        )
    elif confidence >= LOW_CONFIDENCE:
        line = f"{name}: confidence {confidence:.2f}"
    else:
        cure = "`edit` or `learn`" if asked == "auto" else "--sources auto, `edit` or `learn`"
        line = f"warning: {name}: low confidence ({confidence:.2f}): stems may be poor; try {cure}"
    print(line, file=sys.stderr)
