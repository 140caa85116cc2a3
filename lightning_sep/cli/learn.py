"""`lightning-sep learn`."""

import argparse
import shlex
import sys
from pathlib import Path
from typing import Any

import lightning_sep
from lightning_sep.cli.messages import progress_bar
from lightning_sep.cli.options import add_shared_options
from lightning_sep.errors import InputError, one_line
from lightning_sep.files import check_new_file
from lightning_sep.names import checked_sources


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "learn",
        help="learn each sound from recordings of it alone",
        description="Learn each sound from its solo clips, for `separate --checkpoint`.",
        epilog="Clips may have any format, rate and length. A few minutes of each sound is good.",
    )
    add = parser.add_argument
    add("clips", nargs="+", metavar="NAME=FOLDER", help="a source's name, and its clips")
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="the checkpoint to write")
    add(
        "--method",
        metavar="NAME",
        help="remix-masks (default), nice-prior (default for one sound), comb-synth, "
        "nmf-dictionaries. instglow and ddsp stand for our variants, nice-prior and comb-synth",
    )
    add("--minutes", type=float, default=20.0, help="train for at most this long (default: 20)")
    add_shared_options(parser, replaces="the checkpoint")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Train, and say how to use the result."""
    pairs = [word.partition("=") for word in options.clips]
    for word, (name, _, folder) in zip(options.clips, pairs, strict=True):
        if not (name and folder):
            raise InputError(f"{word}: is not NAME=FOLDER; write it as violin=clips/violin")
    checked_sources([name for name, _, _ in pairs])
    check_new_file(options.output, options.overwrite)
    print("Reading the clips...", file=sys.stderr)
    with progress_bar("Learning", 1, "{percentage:.0f}%") as progress:
        scores = lightning_sep.learn(
            {name: folder for name, _, folder in pairs},
            options.output,
            method=options.method,
            minutes=options.minutes,
            device=options.device,
            seed=options.seed,
            overwrite=options.overwrite,
            progress=progress,
        )
    usage = f"lightning-sep separate INPUT -o out --checkpoint {shlex.quote(str(options.output))}"
    usage += " --rest" if len(pairs) == 1 else ""
    if scores:
        print(
            f"SDR on mixtures of held-out clips: {scores['sdr']:.1f} dB "
            f"(floor {scores['sdr_floor']:.1f}, ideal masks {scores['sdr_ceiling']:.1f})."
        )
    print(f"Saved. Use it with: {one_line(usage)}")
    return 0
