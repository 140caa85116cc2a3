"""`lightning-sep edit`."""

import argparse
from pathlib import Path
from typing import Any

import lightning_sep
from lightning_sep import limits
from lightning_sep.cli.allocator import preload
from lightning_sep.cli.options import add_shared_options
from lightning_sep.errors import one_line
from lightning_sep.inference.folders import flat_names, path_digest


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "edit",
        help="correct a separation in the browser",
        description="Open a page on which to correct the stems that `separate` wrote in OUT, "
        "and to mix them. If there are none, it separates first. "
        "Each mark is kept at once, in OUT/<input name>/edits.json.",
        epilog="Only this computer can open the page.",
    )
    add = parser.add_argument
    add("input", type=Path, metavar="INPUT", help="an audio or video file")
    add("-o", "--output", type=Path, default=Path("out"), metavar="OUT", help="(default: out)")
    add(
        "--sources",
        type=int,
        metavar="N",
        help=f"how many sounds, 2 to {limits.MAX_SOURCES}; by default, as many as OUT has, or 2",
    )
    add(
        "--port", type=int, default=0, metavar="N", help="the page's port; by default, any free one"
    )
    add("--no-browser", action="store_true", help="only print the address")
    add_shared_options(parser, replaces="other files of the stems' names, without asking")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Serve the page until Ctrl-C."""
    preload("lightning_sep.editor.serving")
    folder = _folder_of(options.input, options.output)

    def ready(address: str) -> None:
        print(f"Editing {one_line(options.input)} at {address}")
        print(f"Marks are kept in {one_line(folder)} as you make them. Ctrl-C stops.", flush=True)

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


def _folder_of(recording: Path, output: Path) -> Path:
    """The one that `separate` chose, which has a longer name if two recordings shared theirs."""
    from lightning_sep.inference.origins import Origin, possible_stems

    verbatim = output / recording.stem
    if recording.stem.strip(".") and (verbatim / "edits.json").exists():
        return verbatim  # Saved marks are used even under a name that Windows could not open.
    folders = [output / name for name in flat_names(recording, None)]
    for folder in folders:
        origins = filter(None, map(Origin.in_stem, possible_stems(folder)))
        if any(origin.path == path_digest(recording) for origin in origins):
            return folder
    return folders[0]
