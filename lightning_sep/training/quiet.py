"""Notes of the old batch callbacks."""

import sys

from lightning_sep.errors import one_line
from lightning_sep.inference.ranks import is_first_rank


def note(text: str) -> None:
    """Say once, however many ranks there are, what was done that the user did not ask for."""
    if is_first_rank():
        print(f"note: {one_line(text)}", file=sys.stderr)
