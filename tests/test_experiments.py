import json
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

import pytest

from experiments import listening, results_page, rows
from lightning_sep import InputError
from lightning_sep.api.learning import DEFAULT_METHOD
from tests.signals import noise, save


def test_the_results_page_is_what_its_rows_give_and_lacks_none():
    kept = results_page.read_rows()
    assert results_page.PAGE.read_text("utf-8") == results_page.page(kept)
    for name, test_set in rows.SETS.items():
        assert {row["method"] for row in kept[name]} == set(test_set.methods)


def test_learn_defaults_to_what_measured_best():
    kept = results_page.read_rows()
    totals = dict.fromkeys(rows.LEARNED, 0.0)
    for row in kept["mir1k"] + kept["bach10"]:
        if row["method"] in totals:
            totals[row["method"]] += row["sdr"]
    assert max(totals, key=totals.get) == DEFAULT_METHOD


def test_a_row_from_a_newer_release_is_refused():
    Path("row.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="newer"):
        results_page.read_rows(Path())


def test_the_listening_page_plays_its_own_copies_and_names_stay_text():
    name = '<b>"a" #1?'
    save(Path("run/predict/stems", name, f"{name}.wav"), noise(100))
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(listening.build(Path("run"), Path("site")).read_text())
    assert "b" not in dict(tags)
    assert Path("site", unquote(dict(tags)["audio"]["src"])).is_file()
