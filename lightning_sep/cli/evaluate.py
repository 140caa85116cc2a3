"""`lightning-sep evaluate`."""

import argparse
from pathlib import Path
from typing import Any

import lightning_sep
from lightning_sep.storage.files import check_new_file


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "evaluate",
        help="score stems against their true sources",
        description="Score stems, beside the mixture baseline and the oracle masks.",
    )
    add = parser.add_argument
    add(
        "references",
        type=Path,
        help="a track's folder of true sources, a .stem.mp4, or a folder of tracks",
    )
    add("estimates", type=Path, help="the stems, laid out the same way")
    add("--json", type=Path, metavar="FILE", help="also write every score to this file")
    add(
        "--protocol",
        action="append",
        choices=["global", "museval", "sisec", "instglow"],
        help="how to score; may be repeated (default: global and museval)",
    )
    add(
        "--frames", type=Path, metavar="FOLDER", help="also write museval's JSON of each track here"
    )
    add("--overwrite", action="store_true", help="replace the JSON file")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Print the tables, and write the JSON."""
    if options.json:
        check_new_file(options.json, options.overwrite)
    chosen = {"protocols": options.protocol} if options.protocol else {}
    report = lightning_sep.evaluate(
        options.references, options.estimates, frames=options.frames, **chosen
    )
    print(report)
    if options.json:
        report.save(options.json)
    return 0
