"""Write the tables of the docs and the README from the result files."""

import argparse
import re
from pathlib import Path

from experiments.paths import CHECKOUT, PICTURES
from experiments.tables import TABLES
from experiments.tables.plot import draw
from lightning_sep.storage.files import write_text

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^<!-- table: (\S+) -->\n.*?^<!-- end -->$", re.DOTALL | re.MULTILINE)


def filled(text: str) -> str:
    """A page, with each table between its two comments as the result files now give it."""
    return BLOCK.sub(lambda m: f"<!-- table: {m[1]} -->\n\n{TABLES[m[1]]()}\n\n<!-- end -->", text)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", type=Path, nargs="*", default=PAGES, help="by default, all")
    for page in parser.parse_args().pages:
        if (text := filled(page.read_text("utf-8"))) != page.read_text("utf-8"):
            write_text(page, text)
            print(page)
    draw(PICTURES / "results.png")
