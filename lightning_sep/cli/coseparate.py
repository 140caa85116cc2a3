"""`lightning-sep coseparate`."""

import argparse
import os
import sys
from functools import partial
from typing import Any

import lightning_sep
from lightning_sep import limits
from lightning_sep.cli.messages import progress_bar
from lightning_sep.cli.options import add_inputs_and_output, add_shared_options
from lightning_sep.errors import InputError, one_line


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "coseparate",
        help="take a sound that several recordings share out of each",
        description="Write OUT/<input name>/own.wav and common.wav. They add up to the input.",
        epilog="The common sound may come at a different time and volume in each recording. "
        f"Limits: 2 to {limits.MAX_RECORDINGS} recordings, "
        f"of {limits.MAX_SHARED_MINUTES} minutes each.",
    )
    add_inputs_and_output(parser)
    add_shared_options(parser, replaces="earlier stems")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Write both stems of each input, and say where the common sound was found."""
    import torch

    from lightning_sep.api.coseparation import SOURCES
    from lightning_sep.inference.batch import BatchEngine
    from lightning_sep.inference.destinations import OutputOptions, StemNames
    from lightning_sep.inference.plans import Plan
    from lightning_sep.inference.streams import StemStream
    from lightning_sep.inference.writing import write_separation

    names = StemNames(SOURCES)
    plan = Plan.of_inputs(options.inputs, options.output, names, options.mirror)
    for entry in plan.others:
        if entry.status == "failed":
            raise InputError(entry.cause)
        print(f"note: skipped {one_line(entry.path)}, since {entry.cause}", file=sys.stderr)
    jobs = list({os.path.realpath(job.path): job for job in plan.jobs}.values())
    limits.check_recording_count(len(jobs))
    output = OutputOptions(options.format, options.overwrite, protected=plan.protected)
    destinations = list(map(BatchEngine(names, output, options.audio_track).destination, jobs))
    for destination in destinations:
        destination.check(SOURCES)
    audios = [destination.audio for destination in destinations]
    with progress_bar("Fitting", 1, "{percentage:.0f}%") as progress:
        result = lightning_sep.coseparate(
            audios, device=options.device, seed=options.seed, progress=progress
        )
    for destination, stems in zip(destinations, result.stems, strict=True):
        blocks = [torch.stack(list(stems.values()))]
        write_separation(destination, partial(StemStream, SOURCES, blocks))
        print(*map(one_line, destination.stems(SOURCES)), sep="\n")
    if result.delays is None:
        print(
            "warning: no one sound was found in all the inputs, so the common stem holds only "
            "the steady background that they share; check that each input has the sound",
            file=sys.stderr,
        )
    for job, delay in list(zip(jobs, result.delays or (), strict=False))[1:]:
        name = one_line(job.name)
        print(f"{name}: the common sound is shifted by {delay:+z.3f} s", file=sys.stderr)
    return 0
