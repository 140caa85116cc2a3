"""`lightning-sep separate`."""

import argparse
import os
from pathlib import Path
from typing import Any

import lightning_sep
from lightning_sep import limits
from lightning_sep.cli.allocator import preload
from lightning_sep.cli.options import add_batch_options, add_shared_options
from lightning_sep.storage.files import check_writable

METHODS = (
    "auto (default) is our pretrained network. dap-paper is Deep Audio Prior as in its paper, "
    "which takes hours on a CPU; generator-ensemble and refined-vote are our faster variants "
    "of it. nmf, rpca, kam, hpss and repet are classic methods, and mixture separates nothing"
)


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "separate",
        help="split recordings into one file (a stem) for each sound",
        description="Write each sound of a recording to its own file, or stem: "
        "OUT/<input name>/<source>.wav. The stems add up to the input. "
        "An INPUT of - is standard input.",
        epilog=f"Limits: {limits.MAX_CHANNELS} channels, {limits.MIN_RATE_HZ} to "
        f"{limits.MAX_RATE_HZ} Hz, any length.",
    )
    add_batch_options(parser)
    add = parser.add_argument
    add(
        "--sources",
        type=source_count,
        metavar="N",
        help=f"how many sounds to find: 2 (default) to {limits.MAX_SOURCES}, or auto to count them",
    )
    add(
        "--like",
        type=named_clip,
        action="append",
        default=[],
        metavar="NAME=CLIP",
        help="take out what sounds like this clip, or folder of clips, as NAME.wav and rest.wav; "
        "repeat it for more clips or more sounds",
    )
    add(
        "--labels",
        type=Path,
        metavar="FILE",
        help="the same, from the boxes of an Audacity, Raven, BirdNET or Praat file, or a folder "
        "of them; the label `not NAME` marks where a sound is absent. An input with no labels "
        "of its own gets those of the others",
    )
    add(
        "--only",
        action="append",
        default=[],
        metavar="NAME",
        help="take out only this one of the labelled sounds; repeat it for more",
    )
    add("--method", metavar="NAME", help=METHODS)
    add("--quality", choices=["fast", "best"], help="fast is a little quicker, and a little worse")
    add(
        "--checkpoint",
        action="append",
        default=[],
        metavar="FILE",
        help="a model that `learn` or `fit` saved, or its https URL; repeat it to combine models",
    )
    add(
        "--weights",
        choices=["best", "last"],
        default="best",
        help="of a model that `fit` saved: those that scored best (default), or the last",
    )
    add(
        "--rest", action="store_true", help="add a stem for the sounds that the model does not know"
    )
    add("--edits", type=Path, metavar="FILE", help="apply the marks that `edit` saved")
    add(
        "--detections",
        action="store_true",
        help="write where each sound is heard, as a Raven table: NAME.selections.txt",
    )
    add("--spectrograms", action="store_true", help="draw the stems in spectrograms.png")
    add("--pitch", action="store_true", help="write each stem's pitch and loudness as CSV")
    add(
        "--raw",
        action="store_true",
        help="write the method's own output, which may not add up to the input",
    )
    add_shared_options(parser, replaces="earlier stems")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Separate, and say how far to trust each stem."""
    if options.sources not in (None, "auto"):
        limits.check_source_count(options.sources)
    limits.check_seed(options.seed)
    check_writable(options.output)
    preload("lightning_sep.cli.batch")
    if options.checkpoint:
        preload("lightning_sep.api.trained")

    from lightning_sep.cli.batch import separate_files
    from lightning_sep.models.extractor.examples import find_labels

    separator = lightning_sep.load(
        options.method,
        sources=options.sources,
        quality=options.quality,
        checkpoint=options.checkpoint,
        rest=options.rest,
        edits=options.edits,
        weights=options.weights,
        like=clips_by_name(options.like),
        labels=options.labels and find_labels(options.labels, options.inputs),
        only=options.only,
    )
    also_read = [*options.checkpoint, *filter(None, [options.edits, options.labels])]
    return separate_files(options, separator, also_read)


def named_clip(text: str) -> tuple[str, str]:
    """The value of `--like`. A path alone gives the sound its own name."""
    name, equals, clip = text.partition("=")
    if not equals or os.path.exists(text):
        name, clip = Path(text).stem, text
    if not (name.strip() and clip):
        raise argparse.ArgumentTypeError(f"{text!r} is not a name and a clip, such as dog=bark.wav")
    return name.strip(), clip


def clips_by_name(named: list[tuple[str, str]]) -> dict[str, list[str]] | None:
    """All the values of `--like`, as `load` takes them."""
    like: dict[str, list[str]] = {}
    for name, clip in named:
        like.setdefault(name, []).append(clip)
    return like or None


def source_count(text: str) -> int | str:
    """The value of `--sources`."""
    return text if text == "auto" else int(text)
