"""`lightning-sep resynthesize`."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import lightning_sep
from lightning_sep import limits
from lightning_sep.cli.options import add_shared_options


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "resynthesize",
        help="resynthesise a solo with a learned instrument's timbre",
        description="Play the pitch and loudness of a solo with a sound that DDSP has learned.",
        epilog=f"Limits: {limits.MAX_SOLO_MINUTES} minutes, {limits.MAX_SEMITONES} semitones.",
    )
    add = parser.add_argument
    add("input", type=Path, metavar="INPUT", help="one voice or instrument")
    add("--checkpoint", type=Path, required=True, metavar="FILE", help="what a DDSP fit saved")
    add("--source", required=True, metavar="NAME", help="the sound to play")
    add("-o", "--output", type=Path, required=True, metavar="OUT", help="a WAV file, or a folder")
    add(
        "--transpose",
        type=float,
        default=0.0,
        metavar="N",
        help="semitones up, or down if negative",
    )
    add_shared_options(parser, replaces="the output")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Write OUT, or OUT/<input name>/<source>.wav if OUT is a folder."""
    from lightning_sep.cli.single import write_one

    keys = ("checkpoint", "source", "transpose", "device", "seed")
    play = partial(lightning_sep.resynthesize, **{key: vars(options)[key] for key in keys})
    return write_one(options, options.source, play)
