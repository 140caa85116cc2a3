"""`lightning-sep evaluate`."""

import argparse
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import lightning_sep


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "evaluate",
        help="score stems against their true sources",
        description="Score stems against the true sources, in dB; higher is better. Two more "
        "scores are shown for comparison: that of the unseparated mixture, and that of the "
        "oracle, an ideal filter that knows the true sources.",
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
        choices=["global", "museval", "sisec", "instglow", "speech"],
        help="how to score; may be repeated (default: global and museval). "
        "speech gives PESQ and STOI",
    )
    add(
        "--frames",
        type=Path,
        metavar="FOLDER",
        help="also write the scores of each second here, as museval's JSON",
    )
    add("--overwrite", action="store_true", help="replace the JSON file")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Print the tables, and write the JSON."""
    from lightning_sep.inference.outputs import reserved_report

    chosen = {"protocols": options.protocol} if options.protocol else {}
    with reserved_report(options.json, (), options.overwrite) if options.json else nullcontext():
        report = lightning_sep.evaluate(
            options.references, options.estimates, frames=options.frames, **chosen
        )
        print(report)
        if options.json:
            report.save(options.json)
    return 0
