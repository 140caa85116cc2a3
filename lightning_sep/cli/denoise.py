"""`lightning-sep denoise`."""

import argparse
from typing import Any

from lightning_sep import limits
from lightning_sep.cli.allocator import preload
from lightning_sep.cli.options import add_batch_options, add_shared_options
from lightning_sep.storage.files import check_writable


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "denoise",
        help="split recordings into their signal and their noise",
        description="Write OUT/<input name>/signal.wav and noise.wav. They add up to the input.",
    )
    add_batch_options(parser)
    parser.add_argument(
        "--keep",
        choices=limits.KEEP,
        default="foreground",
        help="foreground (the default) keeps any sound that stands out, such as a voice, an animal "
        "or music; speech keeps only speech, so a bark, a knock or a siren goes too",
    )
    parser.add_argument(
        "--strength",
        type=float,
        default=1.0,
        metavar="X",
        help=f"0 to {limits.MAX_STRENGTH} (default: 1); higher removes more noise, "
        "but also more of the signal",
    )
    add_shared_options(parser, replaces="earlier stems")
    parser.set_defaults(run=run, raw=False, spectrograms=False, pitch=False, detections=False)


def run(options: argparse.Namespace) -> int:
    """Denoise each input."""
    limits.check_strength(options.strength)
    limits.check_seed(options.seed)
    check_writable(options.output)
    preload("lightning_sep.cli.batch")

    from lightning_sep.cli.batch import separate_files
    from lightning_sep.models.denoiser.denoiser import Denoiser

    return separate_files(options, Denoiser(options.strength, options.keep))
