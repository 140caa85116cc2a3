"""The options that several commands have."""

import argparse
from contextlib import suppress
from pathlib import Path

from lightning_sep.audio.formats import FORMATS


def add_inputs_and_output(parser: argparse.ArgumentParser) -> None:
    """Declare the recordings to read, the folder to write their stems in, and `--format`."""
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="audio or video files, or folders of them",
    )
    add("-o", "--output", type=Path, required=True, metavar="OUT", help="the folder to write in")
    add(
        "--format",
        choices=list(FORMATS),
        default="wav",
        help="wav, the default, is 32-bit float; flac has 24 bits; mp3 and opus are lossy",
    )
    add(
        "--audio-track",
        type=int,
        metavar="N",
        help="which audio track to read, from 1; by default, the one that a player would play",
    )
    add("--mirror", action="store_true", help="repeat the input's subfolders under OUT")


def add_batch_options(parser: argparse.ArgumentParser) -> None:
    """Declare the options of a command that processes each input separately."""
    add_inputs_and_output(parser)
    add = parser.add_argument
    add("--skip-existing", action="store_true", help="skip inputs whose stems are already there")
    add(
        "--json",
        type=Path,
        metavar="FILE",
        help="also write a report with the status of each input, and what each stem holds",
    )
    add(
        "--gain",
        type=named_gain,
        action="append",
        default=[],
        metavar="NAME=DB",
        help="also write remix.wav, the sum of the stems with this one louder or quieter, "
        "such as dog=-12; -inf mutes it. Repeat it for more stems",
    )
    add(
        "--remux",
        nargs="?",
        const=True,
        default=False,
        metavar="STEM",
        help="also copy a video, with this stem as its sound; by default, a copy for each stem, "
        "or with --gain one for the remix",
    )


def add_shared_options(parser: argparse.ArgumentParser, replaces: str) -> None:
    """Declare `--device`, `--seed`, and `--overwrite`, which `replaces` something."""
    add = parser.add_argument
    add("--device", default="auto", help="where to compute: auto (default), cpu, cuda, cuda:1, ...")
    add("--seed", type=int, default=0, metavar="N", help="the same seed gives the same result")
    add("--overwrite", action="store_true", help=f"replace {replaces}")


def named_gain(text: str) -> tuple[str, float]:
    """The value of `--gain`. It may be typed as `dog=-12 dB`, or with a decimal comma."""
    name, _, number = text.rpartition("=")
    number = number.strip().lower().removesuffix("db").replace(",", ".")
    with suppress(ValueError):
        if name.strip():
            return name.strip(), float(number.replace("\N{MINUS SIGN}", "-"))
    raise argparse.ArgumentTypeError(f"{text!r} is not a stem's name and a gain, such as dog=-12")
