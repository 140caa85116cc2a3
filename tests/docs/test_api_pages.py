"""The entries of `docs/api/`, which are a list of links when read on a code host."""

import inspect
import re
from pathlib import Path
from pkgutil import resolve_name

import lightning_sep

CHECKOUT = Path(__file__).parents[2]
FOLDER = CHECKOUT / "docs/api"
TEXT = "".join(page.read_text("utf-8") for page in sorted(FOLDER.glob("*.md")))
SOURCES = dict(re.findall(r"^- \[`([\w.]+)`\]\((\S+)\): \S.+$", TEXT, re.MULTILINE))


def test_each_entry_has_a_summary_and_links_to_the_file_that_defines_it():
    assert len(SOURCES) == len(re.findall(r"^(- |:::)", TEXT, re.MULTILINE))
    for name, link in SOURCES.items():
        module = inspect.getmodule(resolve_name(name))
        assert (FOLDER / link).resolve() == Path(module.__file__).resolve(), name


def test_every_public_name_paper_and_model_has_an_entry():
    documented = [resolve_name(name) for name in SOURCES]
    for name in lightning_sep.__all__:
        assert getattr(lightning_sep, name) in documented, name
    for layer in ("methods", "models"):
        for path in (CHECKOUT / "lightning_sep" / layer).glob("*/__init__.py"):
            assert f"lightning_sep.{layer}.{path.parent.name}" in SOURCES
