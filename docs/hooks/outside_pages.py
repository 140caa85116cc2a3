"""Brings the checkout's other pages into the site, and rewrites the links to them."""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

CHECKOUT = Path(__file__).parents[2]
OUTSIDE = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "data/README.md": "data.md",
    "experiments/README.md": "experiments.md",
    "CITATION.cff": "CITATION.cff",
    "LICENSE": "LICENSE.txt",
    "data/sounds.yaml": "sounds.yaml",
    "data/park.yaml": "park.yaml",
}
"""Each file's path in the site, by its path in the checkout."""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path, in_site in OUTSIDE.items():
        files.append(File.generated(config, in_site, abs_src_path=str(CHECKOUT / path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    folder = Path(page.file.abs_src_path or "").parent.relative_to(CHECKOUT).as_posix()

    def moved(link: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join(folder, link[0]))
        in_site = OUTSIDE.get(path, path.removeprefix("docs/"))
        return posixpath.relpath(in_site, posixpath.dirname(page.file.src_uri) or ".")

    return re.sub(r"(?<=\]\()(?!https?:)[^)#]+", moved, markdown)
