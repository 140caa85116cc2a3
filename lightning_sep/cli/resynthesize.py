"""`lightning-sep resynthesize`."""

import argparse
from pathlib import Path
from typing import Any

import lightning_sep
from lightning_sep import limits
from lightning_sep.audio.find import EXTENSIONS
from lightning_sep.cli.inputs import folder_names
from lightning_sep.cli.messages import one_line
from lightning_sep.cli.options import add_shared_options
from lightning_sep.errors import InputError
from lightning_sep.files import check_new_file
from lightning_sep.names import checked_sources


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "resynthesize",
        help="play a solo line on a learned instrument",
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
    from lightning_sep.audio.read import from_samples, open_file
    from lightning_sep.audio.write import write_stems

    path = options.output
    if path.suffix.lower() not in (".wav", ".flac"):
        if path.suffix.lower() in EXTENSIONS:
            raise InputError(f"{path}: cannot be written in that format; name a .wav or a .flac")
        (source,) = checked_sources([options.source])
        path = path / folder_names([options.input])[0] / f"{source}.wav"
    audio = open_file(options.input)
    check_new_file(path, options.overwrite)
    if path.exists() and path.samefile(options.input):
        raise InputError(f"{path}: is the input; choose another name")
    keys = ("checkpoint", "source", "transpose", "device", "seed")
    played = lightning_sep.resynthesize(audio, **{key: vars(options)[key] for key in keys})
    write_stems([path], [played[None, None]], from_samples(played, audio.rate, audio.name))
    print(one_line(path))
    return 0
