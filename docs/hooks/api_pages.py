"""Expands each entry of an API page into its full reference.

On a code host, an entry is a list item with a summary and a link to the source. In the site, it
becomes the `::: name` directive of mkdocstrings.
"""

import re
from typing import Any

from mkdocs.structure.pages import Page

ENTRY = re.compile(r"^- \[`([\w.]+)`\]\(.+$", re.MULTILINE)


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    return ENTRY.sub(r"::: \1\n", markdown) if page.file.src_uri.startswith("api/") else markdown
