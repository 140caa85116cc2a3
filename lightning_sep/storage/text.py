"""Reading the text files that people write, such as configs and label files."""

from pathlib import Path

from charset_normalizer import from_path

from lightning_sep.errors import InputError


def read_text(path: Path) -> str:
    """The text of a file, in whichever encoding it was saved."""
    if (match := from_path(path).best()) is None:
        raise InputError(f"{path}: is not a text file; save it as UTF-8 text")
    return str(match)
