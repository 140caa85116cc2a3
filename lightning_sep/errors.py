"""The one error that users are meant to see, and the wording that its messages share."""

import errno
import os
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message is one line: the file or setting, the cause and the cure."""


def one_line(text: object) -> str:
    """Spell out control characters, so that a file's name cannot break a line or the terminal."""
    return "".join(
        letter if letter.isprintable() else letter.encode("unicode_escape").decode()
        for letter in str(text)
    )


def cause_of(error: Exception) -> str:
    """What to tell the user of an error."""
    if is_out_of_memory(error):
        return "there is not enough memory; close other programs, or use fewer threads or sources"
    if isinstance(error, OSError) and is_out_of_space(error):
        file = f"{error.filename}: " if error.filename else ""
        return f"{file}{os.strerror(error.errno or 0)}; make room, or write somewhere else"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}; check the path, its rights and free space"
    return str(error) or type(error).__name__


def is_out_of_memory(error: Exception) -> bool:
    """torch raises a RuntimeError for that, on a CPU and on a GPU."""
    phrases = "can't allocate memory", "out of memory", "not enough memory", "bad_alloc"
    is_torchs = isinstance(error, RuntimeError) and any(text in str(error) for text in phrases)
    return isinstance(error, MemoryError) or is_torchs


def is_out_of_space(error: BaseException) -> bool:
    """Whether a write met a full disk, a quota, or a limit on a file's size."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def suggest(wrong: str, valid: Iterable[str]) -> str:
    """Offer the valid name that is nearest to `wrong`, or all of them if none is near."""
    names = sorted(valid)
    nearest = get_close_matches(wrong, names, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(names)}"


def require_positive(**settings: float) -> None:
    """Refuse the first setting that is not above zero."""
    for name, value in settings.items():
        if not value > 0:
            raise InputError(f"{name}: {value} is not above 0; give a positive number")


def require_noise_range(sigma_min: float, sigma_max: float) -> None:
    """Refuse noise levels that are out of order."""
    if sigma_max < sigma_min:
        raise InputError(f"sigma_max: {sigma_max} is below sigma_min; put them in order")
