"""`lightning-sep coseparate`."""

import argparse
import os
import sys
from typing import Any

import lightning_sep
from lightning_sep import limits
from lightning_sep.audio.formats import FORMATS
from lightning_sep.cli.messages import progress_bar
from lightning_sep.cli.options import add_inputs_and_output, add_shared_options
from lightning_sep.errors import InputError, one_line


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "coseparate",
        help="take a sound that several recordings share out of each",
        description="Write OUT/<input name>/own.wav and common.wav. They add up to the input.",
        epilog="The common sound may come at another time and gain in each recording. Limits: "
        f"2 to {limits.MAX_RECORDINGS} recordings, of {limits.MAX_SHARED_MINUTES} minutes each.",
    )
    add_inputs_and_output(parser)
    add_shared_options(parser, replaces="earlier stems")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Write both stems of each input, and say where the common sound was found."""
    from lightning_sep.inference.inputs import Inputs

    inputs = Inputs.find(options.inputs, options.output, options.mirror)
    for entry in inputs.others:
        if entry["status"] == "failed":
            raise InputError(entry["cause"])
        print(f"note: skipped {one_line(entry['path'])}, since {entry['cause']}", file=sys.stderr)
    files = list({os.path.realpath(file): file for file in inputs.folders}.values())
    limits.check_recording_count(len(files))

    import torch

    from lightning_sep.api.coseparation import SOURCES
    from lightning_sep.api.separation import open_track
    from lightning_sep.audio.write import check_format, write_stems
    from lightning_sep.inference.destinations import check_outputs, stem_paths

    audios, extension = (
        [open_track(file, options.audio_track) for file in files],
        FORMATS[options.format].extension,
    )
    paths = [stem_paths(inputs.folders[file], SOURCES, extension) for file in files]
    for audio, pair in zip(audios, paths, strict=True):
        check_format(audio, options.format)
        check_outputs(pair, audios, options.overwrite)
    with progress_bar("Fitting", 1, "{percentage:.0f}%") as progress:
        result = lightning_sep.coseparate(
            audios, device=options.device, seed=options.seed, progress=progress
        )
    for audio, pair, stems in zip(audios, paths, result.stems, strict=True):
        write_stems(pair, [torch.stack(list(stems.values()))], audio, options.format)
        print(*map(one_line, pair), sep="\n")
    if result.delays is None:
        print(
            "warning: no copy of one sound is in all the inputs, "
            "so common holds only the steady sound that they share",
            file=sys.stderr,
        )
    for file, delay in list(zip(files, result.delays or (), strict=False))[1:]:
        print(f"{one_line(file)}: the common sound is shifted by {delay:+z.3f} s", file=sys.stderr)
    return 0
