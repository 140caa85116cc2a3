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
        help="replay a solo with the sound of another instrument",
        description="Play the pitch and loudness of a solo with an instrument's sound, "
        "learned by `learn --method comb-synth` or by a DDSP fit.",
        epilog=f"Limits: {limits.MAX_SOLO_MINUTES} minutes, {limits.MAX_SEMITONES} semitones.",
    )
    add = parser.add_argument
    add("input", type=Path, metavar="INPUT", help="one voice or instrument")
    add("--checkpoint", required=True, metavar="FILE", help="the learned model, or its https URL")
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

    play = partial(
        lightning_sep.resynthesize,
        checkpoint=options.checkpoint,
        source=options.source,
        transpose=options.transpose,
        device=options.device,
        seed=options.seed,
    )
    return write_one(options, options.source, play)
