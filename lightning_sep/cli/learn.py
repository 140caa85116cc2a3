"""`lightning-sep learn`."""

import argparse
import shlex
import sys
from pathlib import Path
from typing import Any

import lightning_sep
from lightning_sep.cli.allocator import preload
from lightning_sep.cli.messages import progress_bar
from lightning_sep.cli.options import add_shared_options
from lightning_sep.errors import InputError, one_line
from lightning_sep.storage.files import check_new_file
from lightning_sep.storage.names import checked_sources


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "learn",
        help="learn sounds from their clips, from labels, or from your recordings",
        description="Learn each sound from its examples, for `separate --checkpoint`.",
        epilog="Clips may have any format, rate and length. A few minutes of each sound is good. "
        "Ctrl-C keeps the best weights so far.",
    )
    add = parser.add_argument
    add(
        "clips",
        nargs="*",
        metavar="NAME=FOLDER",
        help="a source's name, and its clips; with --labels, a NAME alone picks that label",
    )
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="the checkpoint to write")
    add(
        "--recordings",
        type=Path,
        metavar="FOLDER",
        help="unlabelled recordings, to learn the rest from; alone, they adapt the default method",
    )
    add(
        "--labels",
        type=Path,
        metavar="FILE",
        help="an Audacity label track or a Raven table beside its recording, or a folder of them",
    )
    add(
        "--method",
        metavar="NAME",
        help="by default, the best on held-out clips of unet-masks, pitch-masks and remixit; or "
        "remix-masks, nice-prior (instglow), comb-synth (ddsp), spectral-flow, nmf-dictionaries",
    )
    add("--minutes", type=float, default=20.0, help="train for at most this long (default: 20)")
    add_shared_options(parser, replaces="the checkpoint")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Train, and say how to use the result."""
    pairs = [word.partition("=") for word in options.clips]
    for word, (name, equals, folder) in zip(options.clips, pairs, strict=True):
        if not (name and (folder or (options.labels and not equals))):
            raise InputError(f"{word}: is not NAME=FOLDER; write it as violin=clips/violin")
    if named := [name for name, _, folder in pairs if folder]:
        checked_sources(named)
    check_new_file(options.output, options.overwrite)
    print("Reading the examples...", file=sys.stderr)
    preload("lightning_sep.api.learning")
    with progress_bar("Learning", 1, "{percentage:.0f}%") as progress:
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
        )
    from lightning_sep.learn.page import page_of, scores_in_words

    usage = f"lightning-sep separate INPUT -o out --checkpoint {shlex.quote(str(options.output))}"
    usage += " --rest" if len(named) == len(pairs) == 1 and not options.labels else ""
    if scores:
        print(scores_in_words(scores))
    if page_of(options.output).exists():
        print(f"Hear held-out examples, before and after: {one_line(page_of(options.output))}")
    print(f"Saved. Use it with: {one_line(usage)}")
    return 0
