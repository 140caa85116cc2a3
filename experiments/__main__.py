"""List the experiments, or run one by name."""

import argparse
import runpy
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from experiments.catalogue import EXPERIMENTS, ROW_SETS, TOOLS
from experiments.paths import CHECKOUT, PICTURES, RESULTS
from lightning_sep.errors import suggest

STAGED_RESULTS, STAGED_PICTURES = RESULTS.relative_to(CHECKOUT), PICTURES.relative_to(CHECKOUT)


def listing() -> str:
    """All that can be run."""
    groups = {
        "Tables, with their minutes on one core": {
            name: f"{each.minutes:3}  {each.about}" for name, each in EXPERIMENTS.items()
        },
        "Tables of docs/results.md; name methods to run only their rows": ROW_SETS,
        "Tools": TOOLS,
    }
    blocks = [
        "\n".join([f"{title}:", *(f"  {name:20} {about}" for name, about in lines.items())])
        for title, lines in groups.items()
    ]
    return "\n\n".join(["Run one as: python -m experiments NAME", *blocks])


def command_of(options: argparse.Namespace, more: list[str], staging: Path | None) -> list[str]:
    """The module that a table's name stands for, and its arguments.

    Args:
        staging: A folder for its result files and its pictures, if they are to be published.
    """
    if (name := options.name) in ROW_SETS:
        saving = ["-o", str(staging / STAGED_RESULTS / "rows")] if staging else []
        return ["rows", str(options.datasets), name, *more, *saving]
    places = {
        "datasets": options.datasets,
        "clips": options.clips or options.datasets / "clips",
        "pictures": staging / STAGED_PICTURES if staging else "runs",
    }
    words = [word.format(**places) for word in EXPERIMENTS[name].command.split()]
    saving = ["--json", str(staging / STAGED_RESULTS / f"{name}.json")] if staging else []
    return [*words, *more, *saving]


def publish(options: argparse.Namespace, more: list[str]) -> None:
    """Measure a table, and only then replace its files in the checkout.

    A file that was replaced sooner would make the checkout dirty for all that is trained after it.
    """
    with TemporaryDirectory() as staging:
        run(*command_of(options, more, Path(staging)))
        for folder in Path(staging).iterdir():
            shutil.copytree(folder, CHECKOUT / folder.name, dirs_exist_ok=True)
    run("pages")


def run(module: str, *words: str) -> None:
    sys.argv[1:] = words
    runpy.run_module(f"experiments.{module}", run_name="__main__", alter_sys=True)


def main(words: list[str]) -> None:
    if not words:
        print(listing())
        return
    if words[0] in TOOLS:
        run(*words)
        return
    parser = argparse.ArgumentParser(
        "python -m experiments",
        description=__doc__,
        epilog="With no NAME, it lists them. Any other option goes to the experiment.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("name", metavar="NAME")
    add("--datasets", type=Path, default=Path("data"), help="as data/README.md lays it out")
    add("--clips", type=Path, help="what data/make_clips.py wrote (default: DATASETS/clips)")
    add("--publish", action="store_true", help="replace its result file, and the docs' tables")
    options, more = parser.parse_known_args(words)
    if options.name not in (names := [*EXPERIMENTS, *ROW_SETS]):
        sys.exit(f"error: {options.name}: no such table; {suggest(options.name, [*names, *TOOLS])}")
    if options.publish:
        publish(options, more)
    else:
        run(*command_of(options, more, None))


if __name__ == "__main__":
    main(sys.argv[1:])
