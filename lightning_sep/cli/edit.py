"""`lightning-sep edit`."""

import argparse
from pathlib import Path
from typing import Any

import lightning_sep
from lightning_sep import limits
from lightning_sep.cli.allocator import preload
from lightning_sep.cli.options import add_shared_options
from lightning_sep.errors import one_line
from lightning_sep.inference.folders import short_name


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "edit",
        help="correct a separation in the browser",
        description="Open a page on which to listen, mark what is wrong, refine and save. "
        "Each mark is kept at once, in OUT/<input name>/edits.json.",
        epilog=f"Only this computer can open the page. Limit: {limits.MAX_EDIT_MINUTES} minutes.",
    )
    add = parser.add_argument
    add("input", type=Path, metavar="INPUT", help="an audio file")
    add("-o", "--output", type=Path, default=Path("out"), metavar="OUT", help="(default: out)")
    add(
        "--sources",
        type=int,
        metavar="N",
        help=f"how many sounds: 2 (default) to {limits.MAX_SOURCES}",
    )
    add(
        "--port", type=int, default=0, metavar="N", help="the page's port; by default, any free one"
    )
    add("--no-browser", action="store_true", help="only print the address")
    add_shared_options(parser, replaces="earlier stems, without asking")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Serve the page until Ctrl-C."""
    folder = options.output / short_name(options.input)
    verbatim = options.output / options.input.stem
    if options.input.stem.strip(".") and (verbatim / "edits.json").exists():
        folder = verbatim  # Saved marks are used even under a name that Windows could not open.

    def ready(address: str) -> None:
        print(f"Editing {one_line(options.input)} at {address}")
        print(f"Marks are kept in {one_line(folder)} as you make them. Ctrl-C stops.", flush=True)

    preload("lightning_sep.editor.serving")
    lightning_sep.edit(
        options.input,
        folder,
        sources=options.sources,
        port=options.port,
        overwrite=options.overwrite,
        device=options.device,
        seed=options.seed,
        open_browser=not options.no_browser,
        on_ready=ready,
    )
    return 0
