"""`lightning-sep export`."""

import argparse
from pathlib import Path
from typing import Any

import lightning_sep
from lightning_sep import limits
from lightning_sep.cli.separate import clips_by_name, named_clip


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "export",
        help="write a model as a small file to share, or as an ONNX graph",
        description="FILE.ckpt holds only what separating needs. FILE.onnx runs with onnxruntime "
        "alone, from `mixture` (batch, time) to `stems` (batch, source, time).",
    )
    add = parser.add_argument
    add(
        "checkpoint",
        metavar="CHECKPOINT",
        help="a model that `learn` or `fit` saved, or its https URL; "
        "or the word denoiser or extractor, for a network that comes with lightning-sep",
    )
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="a .ckpt or an .onnx")
    add(
        "--weights",
        choices=["best", "last"],
        default="best",
        help="of a model that `fit` saved: those that scored best (default), or the last",
    )
    add("--raw", action="store_true", help="the graph gives the method's own output, unmasked")
    add(
        "--sample-rate",
        type=int,
        metavar="HZ",
        help="the rate that the graph takes, if the model has none of its own "
        "(default: 16000 for the denoiser, and 48000 for the extractor)",
    )
    add("--overwrite", action="store_true", help="replace the file")
    add = parser.add_argument_group("for the denoiser").add_argument
    add("--keep", choices=limits.KEEP, help="as for `denoise`")
    add("--strength", type=float, metavar="X", help="as for `denoise`")
    add = parser.add_argument_group("for the extractor").add_argument
    repeated: dict[str, Any] = {"action": "append", "default": [], "help": "as for `separate`"}
    add("--like", type=named_clip, metavar="NAME=CLIP", **repeated)
    add("--labels", type=Path, metavar="FILE", help="as for `separate`")
    add("--only", metavar="NAME", **repeated)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Write the file, and print its name and size."""
    names = ("weights", "raw", "sample_rate", "keep", "strength", "labels", "only", "overwrite")
    settings = {name: getattr(options, name) for name in names}
    settings["like"] = clips_by_name(options.like)
    path = lightning_sep.export(options.checkpoint, options.output, **settings)
    print(f"{path}: {path.stat().st_size / 1e6:.3g} MB")
    return 0
