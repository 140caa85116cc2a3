"""Checking a checkpoint's settings before the config parser, which imports what they name."""

import inspect
import re
from collections.abc import Mapping
from typing import Any

from lightning_sep.errors import InputError
from lightning_sep.storage.specs import (
    Configurable,
    Spec,
    class_path_of,
    find_class,
    is_spec,
    parameters_of,
)

_TEXT_TYPES = set("class str None Optional list List tuple Sequence collections abc typing".split())  # noqa: SIM905
_TEXT_TYPES |= {"pathlib", "_local", "Path"}
_WORDS, _FILE_NAME = re.compile(r"[\w /-]*"), re.compile(r"[\w ./-]*")


def checked_settings(settings: Mapping[str, Any], cls: type) -> dict[str, Any]:
    """Refuse an unknown class among a class's arguments, and text that could be an import path."""
    types = {name: parameter.annotation for name, parameter in parameters_of(cls).items()}
    return {key: _checked(key, value, types.get(key, object)) for key, value in settings.items()}


def _checked_spec(spec: Mapping[str, Any]) -> Spec:
    """A spec whose classes are all known, each by a name that the parser need not import."""
    cls = find_class(path := str(spec["class_path"]))
    return {
        "class_path": class_path_of(cls) if issubclass(cls, Configurable) else path,
        "init_args": checked_settings(spec.get("init_args") or {}, cls),
    }


def _checked(key: str, value: Any, annotation: Any) -> Any:
    if is_spec(value):
        return _checked_spec(value)
    if isinstance(value, Mapping):
        return {name: _checked(name, item, object) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_checked(key, item, annotation) for item in value)
    if isinstance(value, str) and not _stays_text(key, value, annotation):
        raise InputError(
            f"checkpoint: its setting {key} is {value[:60]!r}, which could name code to run; "
            "use a checkpoint that `fit` or `learn` wrote"
        )
    return value


def _stays_text(key: str, value: str, annotation: Any) -> bool:
    if key == "sources" or set(re.findall(r"\w+", str(annotation))) <= _TEXT_TYPES:
        return "${" not in value
    pattern = _FILE_NAME if annotation is inspect.Parameter.empty else _WORDS
    return bool(pattern.fullmatch(value))
