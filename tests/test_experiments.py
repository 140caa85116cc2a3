import json
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

import pytest

from experiments import listening, results_page, rows
from lightning_sep import InputError
from tests.signals import noise, save


def test_the_results_page_is_what_its_rows_give_and_lacks_none():
    kept = results_page.read_rows()
    assert results_page.PAGE.read_text("utf-8") == results_page.page(kept)
    for name, test_set in rows.SETS.items():
        assert {row["method"] for row in kept[name]} == set(test_set.methods)


def test_what_learn_chooses_beats_every_other_trained_method():
    kept = results_page.read_rows()
    (table,) = json.loads((rows.ROWS.parent / "learning.json").read_text())["tables"].values()
    for dataset in ("mir1k", "bach10"):
        (own,) = (row["learn"] for row in table if row["examples"] == dataset)
        assert own > max(row["sdr"] for row in kept[dataset] if row["method"] in rows.LEARNED)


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
