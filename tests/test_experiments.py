import argparse
import re
import subprocess
import sys
from contextlib import nullcontext
from html.parser import HTMLParser
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from experiments import __main__ as entry
from experiments import listening, paths, tables
from experiments.catalogue import EXPERIMENTS, TOOLS
from experiments.measuring import intervals, records
from experiments.sets import SETS
from experiments.tables import pages
from lightning_sep import InputError, Report
from lightning_sep.metrics.tracks import Score
from lightning_sep.storage.files import write_text
from tests.signals import noise, save, stem_folders


@pytest.mark.parametrize("page", pages.PAGES, ids=lambda page: page.stem)
def test_a_pages_tables_are_what_the_result_files_give(page):
    text = page.read_text("utf-8")
    assert text == pages.filled(text), "run `python -m experiments pages`"


def test_every_table_stands_once_and_an_edited_figure_is_noticed():
    texts = "".join(page.read_text("utf-8") for page in pages.PAGES)
    assert sorted(pages.BLOCK.findall(texts)) == sorted(tables.TABLES)
    block = pages.BLOCK.search(texts)[0]
    edited = re.sub(r"\.\d ±", ".x ±", block, count=1)
    assert pages.filled(edited) == block != edited


def test_every_result_file_has_a_command_and_a_clean_commit():
    rows = {f"rows/{name}-{method}" for name, each in SETS.items() for method in each.methods}
    files = sorted(paths.RESULTS.rglob("*.json"))
    names = {path.relative_to(paths.RESULTS).as_posix()[:-5] for path in files}
    assert names == rows | EXPERIMENTS.keys()
    for path in files:
        records.check_clean(records.read_record(path))


@pytest.mark.parametrize("change", ["tracked", "new"])
def test_a_checkout_with_uncommitted_changes_is_refused(change):
    Path("tracked").touch()
    git = ["git", "-c", "user.name=a", "-c", "user.email=a@example.org"]
    for words in ("init -q", "add tracked", "commit -qm first"):
        subprocess.run([*git, *words.split()], check=True)
    records.check_clean({"commit": records.commit(Path())})
    Path(change).write_text("changed")
    for key in ("commit", "trained at"):
        with pytest.raises(InputError, match="uncommitted"):
            records.check_clean([{key: records.commit(Path())}])


def test_a_result_from_a_newer_release_is_refused():
    Path("row.json").write_text('{"format_version": 3}')
    with pytest.raises(InputError, match="newer"):
        records.read_record(Path("row.json"))


@given(st.lists(st.integers(-300, 300), min_size=2, max_size=40, unique=True))
def test_the_interval_of_a_mean_is_scipys(scores):
    ours, theirs = intervals.mean_interval(scores), stats.ttest_1samp(scores, 0)
    assert (ours["low"], ours["high"]) == pytest.approx(theirs.confidence_interval(0.95), abs=1e-6)


def test_the_interval_of_a_median_is_between_its_order_statistics():
    # Of 25 tracks, the 8th and the 18th hold the median with a chance of 96%.
    report = Report(Score(f"{n:02d}", "a", "estimate", "bss_sdr", float(n)) for n in range(1, 26))
    interval = intervals.interval_of(report, "bss_sdr")
    assert interval == pytest.approx({"value": 13, "low": 8, "high": 18}, abs=1)


@pytest.mark.parametrize(
    ("ours", "rival", "winner"),
    [([9, 10, 11], 7, 0), ([9, 10, 11], 8, None), ([10], 0, None), ([1.02, 1.02], 1, None)],
)
def test_only_a_win_outside_the_interval_counts(ours, rival, winner):
    assert intervals.clear_winner([intervals.mean_interval(ours), {"value": rival}]) == winner


def test_the_listing_names_every_experiment_and_each_exists():
    modules = {each.command.split()[0] for each in EXPERIMENTS.values()} | {*TOOLS, "rows"}
    runnable = (paths.CHECKOUT / "experiments").glob("[a-z]*.py")
    runnable = {path.stem for path in runnable if '== "__main__"' in path.read_text()}
    assert modules == runnable - {"release_worker"}
    assert all(f"\n  {name} " in entry.listing() for name in (*EXPERIMENTS, *SETS, *TOOLS))
    options = argparse.Namespace(name="auto", datasets=Path("my data"), clips=None)
    module, *words = entry.command_of(options, [], paths.CHECKOUT)
    assert find_spec(f"experiments.{module}")
    assert words[:2] == ["my data", "my data/clips"]
    assert Path(words[-1]) == paths.RESULTS / "auto.json"


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
def test_a_table_runs_by_its_name(capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", ["experiments"])
    stem_folders(Path("sets/mir1k"))
    entry.main(["mir1k", "hpss", "--datasets", "sets"])
    assert re.search(r"hpss +\| -?\d+\.\d\d", capsys.readouterr().out)
    with pytest.raises(SystemExit, match="did you mean denoising"):
        entry.main(["denoise"])


@pytest.mark.parametrize("fails", [False, True])
def test_publishing_changes_the_checkout_only_once_all_is_measured(monkeypatch, fails):
    published = [Path("docs/pictures/curves.png"), Path("experiments/results/flowavenet.json")]
    for path in published:
        write_text(path, "old")

    def experiment(module, *words):
        if module == "pages":
            assert [path.read_text() for path in published] == ["new", "new"]
            return
        options = dict(pairwise(words))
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


def test_the_listening_page_plays_its_own_copies_and_names_stay_text():
    name = '<b>"a" #1?'
    save(Path("run/predict/stems", name, f"{name}.wav"), noise(100))
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(listening.build(Path("run"), Path("site")).read_text())
    assert "b" not in dict(tags)
    assert Path("site", unquote(dict(tags)["audio"]["src"])).is_file()
