import argparse
import re
import sys
from contextlib import nullcontext
from itertools import pairwise
from pathlib import Path

import pytest

from experiments import __main__ as entry
from experiments import paths
from experiments.catalogue import EXPERIMENTS, TOOLS
from experiments.sets import SETS
from lightning_sep.storage.files import write_text
from tests.signals import stem_folders

MODULES = {f"experiments.{experiment.command.split()[0]}" for experiment in EXPERIMENTS.values()}
MODULES |= {tool.module for tool in TOOLS.values()} | {"experiments.benchmarks.rows"}


def test_the_listing_names_every_module_that_can_be_run():
    files = [
        *paths.CHECKOUT.glob("experiments/**/[a-z]*.py"),
        *paths.CHECKOUT.glob("tests/system/*.py"),
    ]
    runnable = {
        ".".join(path.relative_to(paths.CHECKOUT).with_suffix("").parts)
        for path in files
        if '== "__main__"' in path.read_text()
    }
    assert runnable - {"experiments.measuring.checkout_worker"} == MODULES
    assert all(f"\n  {name} " in entry.listing() for name in (*EXPERIMENTS, *SETS, *TOOLS))


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
def test_every_name_imports_and_accepts_its_arguments(monkeypatch):
    class Parsed(Exception):
        pass

    def parse_and_stop(parser):
        assert parser.parse_known_args()[1] == []
        raise Parsed

    monkeypatch.setattr("sys.argv", ["experiments"])
    monkeypatch.setattr(argparse.ArgumentParser, "parse_args", parse_and_stop)
    commands = [[name, "--publish"] for name in (*EXPERIMENTS, *SETS)]
    required = {"listening": ["run", "-o", "site"], "against": ["HEAD"]}
    required |= {"priors": ["a.ckpt"], "ship": ["a.ckpt"]}
    required |= {name: ["clips"] for name in ("corrector", "coactivation", "post-filter")}
    # The fuzzer needs atheris, which is not a dependency.
    commands += [[name, *required.get(name, [])] for name in TOOLS if name != "fuzz"]
    for argv in commands:
        with pytest.raises(Parsed):
            entry.main(argv)


def test_a_folder_with_a_space_stays_one_argument():
    options = argparse.Namespace(name="auto", datasets=Path("my data"), clips=None)
    _, *argv = entry.command_of(options, [], paths.CHECKOUT)
    assert argv[:2] == ["my data", "my data/clips"]
    assert Path(argv[-1]) == paths.RESULTS / "auto.json"


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
def test_a_table_runs_by_its_name(capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", ["experiments"])
    stem_folders(Path("sets/mir1k"))
    entry.main(["mir1k", "hpss", "--datasets", "sets"])
    assert re.search(r"hpss +\| -?\d+\.\d\d", capsys.readouterr().out)
    with pytest.raises(SystemExit, match="did you mean denoising"):
        entry.main(["denoise"])


@pytest.mark.parametrize("fails", [False, True])
def test_publishing_changes_the_checkout_only_once_everything_is_measured(monkeypatch, fails):
    published = [Path("docs/pictures/curves.png"), Path("experiments/results/flowavenet.json")]
    for path in published:
        write_text(path, "old")

    def experiment(module, *argv):
        if module == TOOLS["pages"].module:
            assert [path.read_text() for path in published] == ["new", "new"]
            return
        options = dict(pairwise(argv))
        write_text(Path(options["--pictures"], "curves.png"), "new")
        write_text(Path(options["--json"]), "new")
        assert [path.read_text() for path in published] == ["old", "old"]
        if fails:
            sys.exit(1)

    monkeypatch.setattr(entry, "CHECKOUT", Path.cwd())
    monkeypatch.setattr(entry, "run", experiment)
    with pytest.raises(SystemExit) if fails else nullcontext():
        entry.main(["flowavenet", "--publish"])
    assert {path.read_text() for path in published} == {"old" if fails else "new"}
