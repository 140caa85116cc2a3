"""List the experiments, or run one by name."""

import argparse
import runpy
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from experiments.catalogue import BENCHMARKS, EXPERIMENTS, MODELS, PAPERS, ROW_SETS, TOOLS
from experiments.paths import CHECKOUT, PICTURES, RESULTS
from lightning_sep.errors import suggest

STAGED_RESULTS, STAGED_PICTURES = RESULTS.relative_to(CHECKOUT), PICTURES.relative_to(CHECKOUT)


def listing() -> str:
    """Every name that can be run, with a line about it."""
    folders = {"The papers": PAPERS, "Our models": MODELS, "Benchmarks": BENCHMARKS}
    groups = {
        f"{title}, with the minutes that each takes on one core": {
            name: f"{experiment.minutes:3}  {experiment.about}"
            for name, experiment in experiments.items()
        }
        for title, experiments in folders.items()
    }
    groups["Tables of docs/results.md; name methods to run only their rows"] = ROW_SETS
    groups["Tools"] = {name: tool.about for name, tool in TOOLS.items()}
    blocks = [
        "\n".join([f"{title}:", *(f"  {name:20} {about}" for name, about in lines.items())])
        for title, lines in groups.items()
    ]
    return "\n\n".join(["Run one as: python -m experiments NAME", *blocks])


def command_of(options: argparse.Namespace, extra: list[str], staging: Path | None) -> list[str]:
    """The module that measures a table, and its arguments.

    Args:
        extra: Arguments for the module, beyond those of the catalogue.
        staging: A folder for its result files and its pictures, if they are to be published.
    """
    if (name := options.name) in ROW_SETS:
        saving = ["-o", str(staging / STAGED_RESULTS / "rows")] if staging else []
        return ["experiments.benchmarks.rows", str(options.datasets), name, *extra, *saving]
    folders = {
        "datasets": options.datasets,
        "clips": options.clips or options.datasets / "clips",
        "pictures": staging / STAGED_PICTURES if staging else "runs",
    }
    module, *argv = [part.format(**folders) for part in EXPERIMENTS[name].command.split()]
    saving = ["--json", str(staging / STAGED_RESULTS / f"{name}.json")] if staging else []
    return [f"experiments.{module}", *argv, *extra, *saving]


def publish(options: argparse.Namespace, extra: list[str]) -> None:
    """Measure a table, and only then replace its files in the checkout.

    Replacing a file any sooner would mark every model that is trained after it as dirty.
    """
    with TemporaryDirectory() as staging:
        run(*command_of(options, extra, Path(staging)))
        for folder in Path(staging).iterdir():
            shutil.copytree(folder, CHECKOUT / folder.name, dirs_exist_ok=True)
    run(TOOLS["pages"].module)


def run(module: str, *argv: str) -> None:
    sys.argv[1:] = argv
    runpy.run_module(module, run_name="__main__", alter_sys=True)


def main(argv: list[str]) -> None:
    if not argv:
        print(listing())
        return
    if argv[0] in TOOLS:
        run(TOOLS[argv[0]].module, *argv[1:])
        return
    names = [*EXPERIMENTS, *ROW_SETS]
    parser = argparse.ArgumentParser(
        "python -m experiments",
        description=__doc__,
        epilog="With no NAME, it lists them. Any other option goes to the experiment, "
        "and NAME --help lists those.",
        allow_abbrev=False,
        add_help=argv[0] not in names,
    )
    add = parser.add_argument
    add("name", metavar="NAME")
    add(
        "--datasets",
        type=Path,
        default=Path("data"),
        help="the folder that data/README.md lays out",
    )
    add("--clips", type=Path, help="what data/make_clips.py wrote (default: DATASETS/clips)")
    add("--publish", action="store_true", help="replace its result file, and the docs' tables")
    options, extra = parser.parse_known_args(argv)
    if options.name not in names:
        sys.exit(f"error: {options.name}: no such table; {suggest(options.name, [*names, *TOOLS])}")
    if options.publish and any(word.split("=")[0] == "--run" for word in extra):
        sys.exit(
            "error: --publish: the docs' tables are of small.yaml; with --run, use --json FILE"
        )
    if options.publish:
        publish(options, extra)
    else:
        run(*command_of(options, extra, None))


if __name__ == "__main__":
    main(sys.argv[1:])
