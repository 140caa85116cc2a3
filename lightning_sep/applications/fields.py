"""Finding the line of `edits.json` that a mistake is on."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from lightning_sep.errors import InputError, suggest

Location = tuple[str | int, ...]


class FieldError(InputError):
    """Bad input at a `location`: the keys and indices that lead to it."""

    location: Location = ()


@contextmanager
def located(*location: str | int) -> Iterator[None]:
    """Give any bad input inside the block this place, before the place that it has."""
    try:
        yield
    except (AttributeError, InputError, TypeError) as error:
        name = location[0] if location else "edits"
        wrong_type = f"{name}: has the wrong type; see docs/editing.md"
        placed = FieldError(str(error) if isinstance(error, InputError) else wrong_type)
        placed.location = (*location, *getattr(error, "location", ()))
        raise placed from error


def check_keys(fields: dict[str, Any], cls: type) -> None:
    """Refuse a key that is not an argument of the class, and the lack of one that it needs."""
    parameters = inspect.signature(cls).parameters
    for key in fields.keys() - parameters.keys():
        with located(key):
            raise InputError(f"{key}: is not a known field; {suggest(key, parameters)}")
    for key, parameter in parameters.items():
        if key not in fields and parameter.default is parameter.empty:
            raise InputError(f"{key}: is missing; add it, as docs/editing.md shows")


def line_of(text: str, location: Location) -> int:
    """JSON is YAML too, whose parser keeps the line of each value."""
    import yaml

    line = 0
    with suppress(yaml.YAMLError, LookupError, RecursionError, TypeError):
        node: Any = yaml.compose(text.replace("\t", " "), yaml.SafeLoader)
        for key in location:
            children = node.value if isinstance(key, int) else {k.value: v for k, v in node.value}
            node = children[key]
            line = node.start_mark.line
    return line + 1
