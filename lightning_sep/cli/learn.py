"""`lightning-sep learn`."""

import argparse
import shlex
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import lightning_sep
from lightning_sep.cli.allocator import preload
from lightning_sep.cli.messages import progress_bar
from lightning_sep.cli.options import add_shared_options
from lightning_sep.errors import InputError, one_line
from lightning_sep.storage.files import check_new_file
from lightning_sep.storage.names import checked_sources

PERCENT = "{percentage:.0f}%"


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "learn",
        help="learn to separate your own sounds from examples of them",
        description="Learn to separate your own sounds from examples: clips of each sound alone, "
        "or stretches that you marked in Audacity or Raven. It saves a file to give to "
        "`separate --checkpoint`, and a web page on which to hear how well it works.",
        epilog="Example: lightning-sep learn violin=clips/violin dog=clips/dog -o duo.ckpt. "
        "Clips may have any format, sample rate and length. A few minutes of each sound is good. "
        "Ctrl-C or SIGTERM stops early, and saves what was learned so far.",
    )
    add = parser.add_argument
    add(
        "clips",
        nargs="*",
        metavar="NAME=FOLDER",
        help="a name for a sound, and a folder of clips of that sound alone; "
        "with --labels, a NAME by itself picks that label",
    )
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help="the file to save in, such as birds.ckpt",
    )
    add(
        "--recordings",
        type=Path,
        metavar="FOLDER",
        help="ordinary recordings with no labels, from which it learns what your background "
        "sounds like; given alone, they tune the built-in separator to such recordings",
    )
    add(
        "--labels",
        type=Path,
        metavar="FILE",
        help="a label file from Audacity, Raven, BirdNET or Praat, saved beside its recording, "
        "or a folder of them",
    )
    add(
        "--method",
        metavar="NAME",
        help="how to learn; leave it out, and a suitable one of extractor-masks, unet-masks, "
        "pitch-masks and remixit is chosen for you. The others are remix-masks, nice-prior, "
        "comb-synth, spectral-flow and nmf-dictionaries",
    )
    add("--minutes", type=float, default=20.0, help="learn for at most this long (default: 20)")
    add_shared_options(parser, replaces="the output file if it exists")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Train, and say how to use the result."""
    pairs = [argument.partition("=") for argument in options.clips]
    for argument, (name, equals, folder) in zip(options.clips, pairs, strict=True):
        if not (name and (folder or (options.labels and not equals))):
            raise InputError(f"{argument}: is not NAME=FOLDER; write it as violin=clips/violin")
    if named := [name for name, _, folder in pairs if folder]:
        checked_sources(named)
    check_new_file(options.output, options.overwrite)
    print("Reading the examples...", file=sys.stderr)
    preload("lightning_sep.api.learning")
    with ExitStack() as bars:
        reading = bars.enter_context(progress_bar("Reading", 1, PERCENT))
        learning = None

        def progress(done: float) -> None:
            nonlocal learning
            if learning is None:
                bars.close()
                learning = bars.enter_context(progress_bar("Learning", 1, PERCENT))
            learning(done)

        scores = lightning_sep.learn(
            {name: folder or None for name, _, folder in pairs},
            options.output,
            recordings=options.recordings,
            labels=options.labels,
            method=options.method,
            minutes=options.minutes,
            device=options.device,
            seed=options.seed,
            overwrite=options.overwrite,
            progress=progress,
            reading_progress=reading,
        )
    from lightning_sep.learn.page import describe_scores, page_of

    usage = f"lightning-sep separate INPUT -o out --checkpoint {shlex.quote(str(options.output))}"
    usage += " --rest" if len(named) == len(pairs) == 1 and not options.labels else ""
    if scores:
        print(describe_scores(scores))
    if page_of(options.output).exists():
        print(f"To hear test mixes before and after, open {one_line(page_of(options.output))}")
    print(f"Saved. Use it with: {one_line(usage)}")
    return 0
