"""Write the tables of the docs and the README from the result files."""

import argparse
import re

from experiments.paths import CHECKOUT, PICTURES
from experiments.results_plot import draw
from experiments.tables import TABLES
from lightning_sep.storage.files import write_text

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^<!-- table: (\S+) -->\n.*?^<!-- end -->$", re.DOTALL | re.MULTILINE)


def filled(text: str) -> str:
    """A page, with each table between its two comments as the result files now give it."""
    return BLOCK.sub(lambda m: f"<!-- table: {m[1]} -->\n\n{TABLES[m[1]]()}\n\n<!-- end -->", text)


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    for page in PAGES:
        if (text := filled(page.read_text("utf-8"))) != page.read_text("utf-8"):
            write_text(page, text)
            print(page.relative_to(CHECKOUT))
    draw(PICTURES / "results.png")
