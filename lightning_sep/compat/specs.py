"""Spelling a released spec, or a released state dict, in today's names."""

import re
import sys
from collections.abc import Mapping
from typing import Any

from lightning_sep.compat.arguments import ARGUMENTS, Released
from lightning_sep.compat.names import CLASSES
from lightning_sep.storage.specs import (
    PACKAGE,
    Spec,
    find_class,
    is_defined,
    is_ours,
    is_spec,
    parameters_of,
    short_name,
    to_plain,
)


def current_name(class_path: str) -> str:
    """Today's name or path of a class of ours that may have been renamed or moved."""
    module, _, old = class_path.rpartition(".")
    name = CLASSES.get(old, old)
    if not module:
        return name
    if not (class_path.startswith(PACKAGE) and is_defined(name)):
        return class_path
    is_there = module in sys.modules and hasattr(sys.modules[module], name)
    return f"{module if is_there else find_class(name).__module__}.{name}"


def released_entry(cls: type | str) -> Released | None:
    """The table's entry for a class of ours, or for the class that it is a variant of."""
    if isinstance(cls, str):
        name = current_name(cls)
        return released_entry(find_class(name)) if is_defined(name) else None
    names = [base.__name__ for base in cls.__mro__ if base.__name__ in ARGUMENTS]
    return ARGUMENTS[names[0]] if names and is_ours(cls) else None


def upgrade(spec: Mapping[str, Any]) -> Spec:
    """Spell a spec in today's names. Where it has both, a released key overrides today's."""
    name, arguments = current_name(spec["class_path"]), dict(spec.get("init_args") or {})
    entry = released_entry(name)
    old = {key: arguments.pop(key) for key in list(arguments) if entry and entry.renames(key)}
    if entry and old:
        changes = {entry.arguments[key]: value for key, value in old.items()}
        changes.pop("", None)
        changes |= entry.convert(old, arguments) if entry.convert else {}
        spec = _changed({"class_path": name, "init_args": arguments}, changes)
        name, arguments = spec["class_path"], spec["init_args"]
    nested = {key: upgrade(value) for key, value in arguments.items() if is_spec(value)}
    return {"class_path": name, "init_args": arguments | nested}


def upgrade_weights(class_path: str, weights: Mapping[str, Any]) -> dict[str, Any]:
    """Rename the keys of a state dict of format version 1."""
    entry, renamed = released_entry(class_path), dict(weights)
    for pattern, replacement in entry.weights.items() if entry else ():
        renamed = {re.sub(pattern, replacement, key): value for key, value in renamed.items()}
    return renamed


def default_spec(class_path: str, argument: str) -> Spec | None:
    """The spec of an argument's default, if that is an object."""
    if not is_defined(class_path):
        return None
    parameter = parameters_of(find_class(class_path)).get(argument)
    default: Any = to_plain(parameter.default) if parameter else None
    if not is_spec(default):
        return None
    usual = parameters_of(find_class(default["class_path"]))
    own = {key: v for key, v in default["init_args"].items() if v != usual[key].default}
    return default | {"init_args": own}


def with_class(spec: Mapping[str, Any], class_path: str) -> Spec:
    """Change a spec's class. As in a config, the arguments that the new class lacks are dropped."""
    arguments, name = dict(spec.get("init_args") or {}), current_name(class_path)
    if is_defined(name) and short_name(name) != short_name(current_name(spec["class_path"])):
        entry = released_entry(name)
        known = {*parameters_of(find_class(name)), *(entry.arguments if entry else ())}
        arguments = {key: value for key, value in arguments.items() if key in known}
    return {"class_path": class_path, "init_args": arguments}


def _changed(spec: Spec, changes: Mapping[str, Any]) -> Spec:
    """Set dotted keys, of which `class_path` names a class. A class ignores a key that it lacks."""
    spec = with_class(spec, changes.get("class_path", spec["class_path"]))
    name, arguments = spec["class_path"], spec["init_args"]
    known = parameters_of(find_class(current_name(name)))
    inner: dict[str, dict[str, Any]] = {}
    for path, value in changes.items():
        key, _, rest = path.partition(".")
        if key in known and rest:
            inner.setdefault(key, {})[rest] = value
        elif key in known:
            arguments[key] = value
    for key, own in inner.items():
        current = arguments[key] if is_spec(arguments.get(key)) else default_spec(name, key)
        assert current is not None
        arguments[key] = _changed(current, own)
    return spec
