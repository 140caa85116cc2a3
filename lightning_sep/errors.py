"""The one error that users are meant to see, and the wording that its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message is one line: the file or setting, the cause and the cure."""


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
