"""The options that all experiments share, and the printing and saving of their tables."""

import argparse
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

from tabulate import tabulate

from experiments.measuring.intervals import is_interval
from experiments.measuring.records import Row, check_clean, hardware, provenance
from lightning_sep import InputError
from lightning_sep.cli.allocator import reuse_freed_memory
from lightning_sep.metrics.statistics import format_interval
from lightning_sep.storage.files import check_new_file, write_json


def with_datasets(description: str | None) -> argparse.ArgumentParser:
    """A parser that takes the folder of all the datasets."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("datasets", type=Path, help="the folder that data/README.md lays out")
    return parser


def with_runs(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    """Add the options of an experiment that trains."""
    parser.add_argument("--runs", type=Path, default=Path("runs"), help="finished runs are reused")
    parser.add_argument("--pictures", type=Path, default=Path("runs"), help="a folder for plots")
    return parser


def run_experiment(
    parser: argparse.ArgumentParser,
    measure: Callable[[argparse.Namespace], Mapping[str, list[Row]]],
) -> None:
    """Parse the options, print the tables that `measure` gives, and save them if asked."""
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--json", type=Path, help="also save the tables here")
    parser.add_argument("--overwrite", action="store_true", help="replace that file")
    options = parser.parse_args()
    reuse_freed_memory()
    facts = options.provenance = provenance(options.seed)
    try:
        if options.json:
            check_new_file(options.json, options.overwrite)
            check_clean(facts)
        if "pictures" in options:
            options.pictures.mkdir(parents=True, exist_ok=True)
        tables = measure(options)
        for title, rows in tables.items():
            shown = [
                {k: format_interval(v, 2) if is_interval(v) else v for k, v in r.items()}
                for r in rows
            ]
            print(f"\n{title}\n\n{tabulate(shown, 'keys', 'github', floatfmt='z.2f')}")
        print(f"\nOn {hardware()}.")
        if options.json:
            check_clean(tables)
            write_json(options.json, facts | {"tables": tables})
    except InputError as error:
        sys.exit(f"error: {error}")
