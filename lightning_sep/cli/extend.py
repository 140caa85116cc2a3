"""`lightning-sep extend`."""

import argparse
from pathlib import Path
from typing import Any

import lightning_sep
from lightning_sep import limits
from lightning_sep.cli.messages import progress_bar
from lightning_sep.cli.options import add_shared_options


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "extend",
        help="lengthen a texture, such as rain, fire or the sea",
        description="Make new sound of the same texture, without looping or copying it.",
        epilog=f"Limits: {limits.MIN_TEXTURE_SECONDS} to {limits.MAX_TEXTURE_SECONDS} s in, "
        f"and up to {limits.MAX_EXTENDED_SECONDS} s out.",
    )
    add = parser.add_argument
    add("input", type=Path, metavar="INPUT", help="a few seconds of the texture")
    add("--seconds", type=float, required=True, metavar="N", help="the length of the result")
    add("-o", "--output", type=Path, required=True, metavar="OUT", help="a WAV file, or a folder")
    add_shared_options(parser, replaces="the output")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Write OUT, or OUT/<input name>/extended.wav if OUT is a folder."""
    limits.check_extended_seconds(options.seconds)

    from lightning_sep.cli.single import write_one

    def make(audio: Any) -> Any:
        with progress_bar("Fitting", 1, "{percentage:.0f}%") as progress:
            return lightning_sep.extend(
                audio,
                seconds=options.seconds,
                device=options.device,
                seed=options.seed,
                progress=progress,
            )

    return write_one(options, "extended", make)
