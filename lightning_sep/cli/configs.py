"""`lightning-sep configs`."""

import argparse
from pathlib import Path
from typing import Any

from lightning_sep.errors import one_line
from lightning_sep.storage.files import atomic, check_new_file


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "configs",
        help="list the shipped configs, or copy them out",
        description="List the configs that come with the package, or copy them to a folder.",
    )
    add = parser.add_argument
    add("-o", "--output", type=Path, metavar="FOLDER", help="copy them here, as in -o configs")
    add("--overwrite", action="store_true", help="replace copies that differ")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Print each config's name and summary, or the path of its copy."""
    from lightning_sep.core.configs import shipped_configs

    configs = shipped_configs()
    if options.output is None:
        width = max(map(len, configs))
        for name, path in configs.items():
            comments = (line[2:] for line in path.read_text().splitlines() if line[:2] == "# ")
            print(f"{name:{width}}  {next(comments, '').split('. ')[0].rstrip('.')}")
        return 0
    copies = {options.output / name: path.read_bytes() for name, path in configs.items()}
    for copy, content in copies.items():
        check_new_file(copy, options.overwrite or (copy.is_file() and copy.read_bytes() == content))
    for copy, content in copies.items():
        with atomic(copy) as partial:
            partial.write_bytes(content)
        print(one_line(copy))
    return 0
