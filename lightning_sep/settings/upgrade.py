"""Applying the table of aliases to specs, to constructors' arguments and to weights."""

import re
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar

from lightning_sep.settings.aliases import ARGUMENTS, CLASSES, MEMBERS, Released
from lightning_sep.settings.specs import (
    Spec,
    find_class,
    from_plain,
    is_defined,
    is_spec,
    parameters_of,
    short_name,
    to_plain,
)

Class = TypeVar("Class", bound=type)


def current_name(class_path: str) -> str:
    """Today's name of a class that may have been renamed."""
    return CLASSES.get(short_name(class_path), class_path)


def released_entry(class_path: str) -> Released | None:
    """The table's entry for a class, or for the class that it is a variant of."""
    name = current_name(class_path)
    if not (is_defined(name) and find_class(name).__module__.startswith("lightning_sep.")):
        return None
    return next(
        (
            ARGUMENTS[base.__name__]
            for base in find_class(name).__mro__
            if base.__name__ in ARGUMENTS
        ),
        None,
    )


def upgrade(spec: Mapping[str, Any]) -> Spec:
    """Spell a spec in today's names. Where it has both, a released key overrides today's."""
    name, arguments = current_name(spec["class_path"]), dict(spec.get("init_args") or {})
    entry = released_entry(name)
    old = {key: arguments.pop(key) for key in list(arguments) if entry and entry.renames(key)}
    if entry and old:
        changes = {entry.arguments[key]: value for key, value in old.items()}
        changes.pop("", None)
        changes |= entry.convert(old, arguments)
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
    own = {key: each for key, each in default["init_args"].items() if each != usual[key].default}
    return default | {"init_args": own}


def with_class(spec: Mapping[str, Any], class_path: str) -> Spec:
    """Change a spec's class. As in a config, the arguments that the new class lacks are dropped."""
    arguments, name = dict(spec.get("init_args") or {}), current_name(class_path)
    if is_defined(name) and short_name(name) != short_name(current_name(spec["class_path"])):
        entry = released_entry(name)
        known = {*parameters_of(find_class(name)), *(entry.arguments if entry else ())}
        arguments = {key: value for key, value in arguments.items() if key in known}
    return {"class_path": class_path, "init_args": arguments}


def configurable(kind: Class) -> Class:
    """Let a class's constructor take specs for objects, and its released arguments.

    A LightningModule also records its arguments, as plain values. Released arguments that describe
    one of our variants make the new object that variant, which is a subclass.
    """
    initialise: Callable[..., None] = vars(kind)["__init__"]
    entry = ARGUMENTS.get(kind.__name__)

    @wraps(initialise)
    def upgraded(self: Any, *values: Any, **arguments: Any) -> None:
        names = list(entry.arguments if entry else parameters_of(kind))
        if len(values) > len(names) or arguments.keys() & names[: len(values)]:
            raise TypeError(f"{kind.__name__}() got too many values for its arguments")
        arguments |= zip(names, values, strict=False)
        inherited = released_entry(kind.__name__)
        if inherited and any(map(inherited.renames, arguments)):
            plain = {key: to_plain(value) for key, value in arguments.items()}
            spec = upgrade({"class_path": kind.__name__, "init_args": plain})
            variant, arguments = find_class(spec["class_path"]), spec["init_args"]
            if not issubclass(kind, variant):
                _become(self, variant)
                variant.__init__(self, **arguments)
                return
        arguments = {key: from_plain(value) for key, value in arguments.items()}
        initialise(self, **arguments)
        if hasattr(self, "hparams"):
            recorded = {key: each.default for key, each in parameters_of(kind).items()} | arguments
            plain = {key: to_plain(value) for key, value in recorded.items()}
            # A function that makes an optimiser is no plain value, and separating needs none.
            plain = {key: None if callable(value) else value for key, value in plain.items()}
            self.hparams.clear()  # Of a base class, which may take other arguments.
            self.save_hyperparameters(plain)

    kind.__init__ = upgraded  # type: ignore[misc]
    for old, new in entry.arguments.items() if entry and entry.attributes else ():
        if new.isidentifier() and new != old:
            setattr(kind, old, _alias_of(new))
    return kind


def alias_members(kind: Class) -> Class:
    """Give each renamed member that a class defines, under either name, its other name too."""
    base = next(each.__name__ for each in kind.__mro__ if each.__name__ in MEMBERS)
    for old, new in MEMBERS[base].items():
        if old in vars(kind):
            setattr(kind, new, vars(kind)[old])
        elif new in getattr(kind, "__dataclass_fields__", ()):
            setattr(kind, old, _alias_of(new))
        elif new in vars(kind):
            setattr(kind, old, vars(kind)[new])
    return kind


def export_aliases(module: dict[str, Any]) -> None:
    """Add to a module's globals the released name of each class in its `__all__`."""
    aliases = {old: module[new] for old, new in CLASSES.items() if new in module["__all__"]}
    module.update(aliases)
    module["__all__"] += list(aliases)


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


def _become(instance: Any, variant: type) -> None:
    own = type(instance)
    is_users = not issubclass(variant, own)
    instance.__class__ = type(own.__name__, (own, variant), {}) if is_users else variant


def _alias_of(name: str) -> property:
    return property(
        lambda self: getattr(self, name), lambda self, value: setattr(self, name, value)
    )
