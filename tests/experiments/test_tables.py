import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from experiments import paths, tables
from experiments.catalogue import EXPERIMENTS
from experiments.measuring import intervals, records
from experiments.sets import HEADLINE_BASELINES, HEADLINE_SEEDS, SETS
from experiments.tables import markdown, models, pages, results


@pytest.fixture
def result_files(monkeypatch):
    """A copy of the result files, from which the tables are made."""
    folder = Path(shutil.copytree(paths.RESULTS, "results"))
    for module in (markdown, results):
        monkeypatch.setattr(module, "RESULTS", folder)
    return folder


def scores_around(mean, count=10):
    """An odd and an even mean swing against each other from track to track, by up to 6 dB."""
    swings = np.linspace(0.3, 3.1, count // 2) * (-1) ** mean * (1 + mean / 1000)
    return (mean + np.concatenate([swings, -swings])).tolist()


def set_scores(folder, dataset, **means):
    """Give each method these means. The others get -9."""
    for method in SETS[dataset].methods:
        path, mean = folder / "rows" / f"{dataset}-{method}.json", means.get(method, -9)
        count = len(json.loads(path.read_text())["tracks"])
        tracks = {f"{n:02d}": score for n, score in enumerate(scores_around(mean, count))}
        path.write_text(json.dumps(json.loads(path.read_text()) | {"tracks": tracks}))


def cells(table, first):
    """The cells of the row that starts with this text."""
    (line,) = (
        line for line in tables.TABLES[table]().splitlines() if line.startswith(f"| {first}")
    )
    return line.strip("| ").split(" | ")


@pytest.mark.parametrize("page", pages.PAGES, ids=lambda page: page.stem)
def test_a_pages_tables_are_what_the_result_files_give(page):
    text = page.read_text("utf-8")
    assert text == pages.filled(text), "run `python -m experiments pages`"


def test_every_table_appears_once_and_an_edited_figure_is_noticed():
    texts = "".join(page.read_text("utf-8") for page in pages.PAGES)
    assert sorted(pages.BLOCK.findall(texts)) == sorted(tables.TABLES)
    block = pages.BLOCK.search(texts)[0]
    edited = re.sub(r"\.\d ±", ".x ±", block, count=1)
    assert pages.filled(edited) == block != edited


def test_every_result_file_has_a_command_and_a_clean_commit():
    rows = {f"rows/{name}-{method}" for name in SETS for method in SETS[name].methods}
    files = sorted(paths.RESULTS.rglob("*.json"))
    names = {path.relative_to(paths.RESULTS).as_posix()[:-5] for path in files}
    assert names == rows | EXPERIMENTS.keys()
    for path in files:
        records.check_clean(records.read_record(path))


def test_the_readmes_trained_scores_have_the_seeds_that_it_states():
    rows = [models.learned_rows()[name] for name in ("vocals", "mir1k", "bach10")]
    rows += [results.row_of(dataset, method) for dataset, method in HEADLINE_BASELINES]
    assert {len(row["by seed"]) for row in rows} == {HEADLINE_SEEDS}


@pytest.mark.parametrize(
    ("ssgan", "auto", "expected"),
    [
        (20, 5, ["**20.0 ± 1.5**", "10.0 ± 1.5, `kam`"]),
        (11, 5, ["11.0 ± 1.5", "10.0 ± 1.5, `kam`"]),
        (1, 5, ["1.0 ± 1.5", "**10.0 ± 1.5**, `kam`"]),
        (20, 19, ["20.0 ± 1.5", "19.0 ± 1.5, `auto`"]),
    ],
)
def test_a_paper_is_shown_against_the_strongest_baseline_whoever_wins(
    result_files, ssgan, auto, expected
):
    set_scores(result_files, "mir1k", ssgan=ssgan, auto=auto, kam=10, rpca=9, instglow=30)
    assert cells("papers-headlines", "SSGAN")[2:4] == expected


@pytest.mark.parametrize(
    ("auto", "expected"),
    [(3, ["**10.0 ± 1.5**", "4.0 ± 1.5, `rpca`"]), (9, ["10.0 ± 1.5", "9.0 ± 1.5, `auto`"])],
)
def test_learn_must_beat_the_blind_default_to_be_bold(result_files, auto, expected):
    record = json.loads((result_files / "learning.json").read_text())
    row = next(
        row for row in record["tables"]["Mean global SDR (dB)"] if row["examples"] == "vocals"
    )
    row["which"] = "rpca"
    for key, mean in {"learn": 10, "baseline": 4, "auto": auto}.items():
        row[key] = intervals.mean_interval(scores_around(mean))
    (result_files / "learning.json").write_text(json.dumps(record))
    assert cells("headlines", "MIR-1K's vocals")[2:4] == expected


@pytest.mark.parametrize(
    ("auto", "verdict"),
    [
        (20, "`auto` beats the strongest baseline, `kam`."),
        (11, "`auto` is ahead of the strongest baseline, `kam`, but not significantly"),
        (10, "`auto` ties with the strongest baseline, `kam`."),
        (1, "the strongest baseline, `kam`, beats the best other method, `auto`."),
    ],
)
def test_a_test_sets_verdict_follows_its_scores(result_files, auto, verdict):
    set_scores(result_files, "everyday", auto=auto, kam=10, rpca=9)
    assert verdict in tables.TABLES["everyday"]()
