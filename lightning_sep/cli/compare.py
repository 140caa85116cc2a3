"""`lightning-sep compare`."""

import argparse
from pathlib import Path
from typing import Any

import lightning_sep
from lightning_sep.errors import InputError
from lightning_sep.storage.files import atomic, write_json, write_text

FILES = {
    "csv": "also write the table as CSV",
    "json": "also write it as JSON, with each track's score",
    "latex": "also write it as a LaTeX tabular",
    "plot": "also draw box plots, as .png, .pdf or .svg",
}


def add_to(commands: Any) -> None:
    """Declare the command."""
    parser = commands.add_parser(
        "compare",
        help="compare the scores of runs, with paired tests",
        description="Group runs by the settings in which they differ, pool their seeds, and test "
        "each group against a reference, track by track.",
    )
    add = parser.add_argument
    add(
        "runs",
        nargs="+",
        type=Path,
        metavar="RUN",
        help="a tested run's folder, a folder of results in one, or a JSON file of `evaluate`",
    )
    add("--reference", type=Path, metavar="RUN", help="the baseline (default: the first run)")
    add("--metric", metavar="KEY", help="such as sdr (default), si_sdri or bss_sdr")
    add("--source", metavar="NAME", help="only this source (default: the mean over all)")
    add(
        "--split",
        choices=["test", "validate"],
        default="test",
        help="the command whose scores to take (default: test)",
    )
    add("--mix-outputs", action="store_true", help="allow runs that differ in --score.raw")
    for name, about in FILES.items():
        add(f"--{name}", type=Path, metavar="FILE", help=about)
    add("--overwrite", action="store_true", help="replace those files")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Print the table, and write the files. None is written unless all may be."""
    from lightning_sep.inference.outputs import check_output, file_id

    if options.plot and options.plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{options.plot}: names no format; end it in .png, .pdf or .svg")
    names = ("reference", "metric", "source", "split", "mix_outputs")
    comparison = lightning_sep.compare(options.runs, **{n: getattr(options, n) for n in names})
    protected = set(map(file_id, comparison.files))
    for path in filter(None, (getattr(options, name) for name in FILES)):
        check_output(path, protected, options.overwrite)
        protected.add(file_id(path))

    print(comparison)
    if options.csv:
        write_text(options.csv, comparison.to_csv())
    if options.json:
        write_json(options.json, comparison.to_dict())
    if options.latex:
        write_text(options.latex, comparison.to_latex())
    if options.plot:
        with atomic(options.plot) as partial:
            comparison.plot().savefig(partial, format=options.plot.suffix[1:].lower(), dpi=120)
    return 0
