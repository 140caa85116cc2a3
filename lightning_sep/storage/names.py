"""Source names, which become file names."""

import re
import unicodedata
from collections.abc import Sequence

from lightning_sep.errors import InputError
from lightning_sep.limits import MAX_SOURCES, check_source_count

MIXTURE = "mixture"
REST = "rest"
MAX_NAME_BYTES = 200
_ILLEGAL = re.compile(r'[\x00-\x1f<>:"/\\|?*]|[. ]$')
_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[0-9¹²³]) *(\..*)?", re.I | re.S)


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
    keys = [name.casefold() for name in names]
    for name in names:
        plain = name.isprintable() and not {"/", "\\"} & set(name) and not name.startswith(".")
        if not (plain and 0 < len(name.encode()) <= MAX_NAME_BYTES):
            raise InputError(
                f"sources: {name!r} cannot name a file; use a short name with no slash or first dot"
            )
        if name.casefold() == MIXTURE:
            raise InputError(f"sources: {name!r} is the name of their sum; choose another")
        if keys.count(name.casefold()) > 1:
            raise InputError(f"sources: {name!r} is given twice; give each its own name")
    return tuple(names)


def portable_name(name: str) -> str:
    """A file's name that Windows can open too. One that it already can is left as it is."""
    name = _ILLEGAL.sub("_", name)
    return f"_{name}" if _DEVICE.fullmatch(name) or not name else name


def relative_name(text: str) -> str:
    """Any text as a path that stays inside the folder that it is joined to."""
    parts = [portable_name(part) for part in re.split(r"[/\\]", text) if part]
    return "/".join(parts) or "_"


def legal_name(text: str) -> str:
    """Any text as a source's name."""
    printable = "".join(letter if letter.isprintable() else "_" for letter in text)
    short = printable.encode()[: MAX_NAME_BYTES - 20].decode(errors="ignore")
    return portable_name(re.sub(r"^\.", "_", short))


def folded(name: str) -> str:
    """What a file system that ignores case and composition makes of a name."""
    return unicodedata.normalize("NFC", name).casefold()
