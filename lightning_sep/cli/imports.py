"""`--import`, for each command that reads a checkpoint."""

import argparse
from typing import Any

from lightning_sep.storage.imports import import_modules


def add_import_option(commands: Any) -> None:
    """Declare it for those of these commands that exist."""
    for name in commands.choices.keys() & {"separate", "resynthesize", "export"}:
        commands.choices[name].add_argument(
            "--import",
            action="append",
            default=[],
            dest="imports",
            metavar="MODULE",
            help="a Python module of yours that the checkpoint needs; this runs its code",
        )


def import_named(options: argparse.Namespace) -> None:
    """Import what the command line has named."""
    import_modules(getattr(options, "imports", ()))
