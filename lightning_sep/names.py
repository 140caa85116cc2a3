"""Source names, which become file names."""

from collections.abc import Sequence

from lightning_sep.errors import InputError
from lightning_sep.limits import MAX_SOURCES, check_source_count

MIXTURE = "mixture"
REST = "rest"
MAX_NAME_BYTES = 200


def numbered_sources(count: int) -> tuple[str, ...]:
    """The names of sources that have none: source1, source2, ..."""
    check_source_count(count)
    return tuple(f"source{number}" for number in range(1, count + 1))


def checked_sources(names: Sequence[str] | None) -> tuple[str, ...]:
    """Refuse names that could not each be a stem's own file in one folder."""
    if not names or isinstance(names, str):
        raise InputError("sources: no list of names was given; name each source")
    if len(names) > MAX_SOURCES:
        raise InputError(f"sources: {len(names)} are too many; choose at most {MAX_SOURCES}")
    folded = [name.casefold() for name in names]
    for name in names:
        plain = name.isprintable() and not {"/", "\\"} & set(name) and not name.startswith(".")
        if not (plain and 0 < len(name.encode()) <= MAX_NAME_BYTES):
            raise InputError(
                f"sources: {name!r} cannot name a file; use a short name with no slash or first dot"
            )
        if name.casefold() == MIXTURE:
            raise InputError(f"sources: {name!r} is the name of their sum; choose another")
        if folded.count(name.casefold()) > 1:
            raise InputError(f"sources: {name!r} is given twice; give each its own name")
    return tuple(names)
