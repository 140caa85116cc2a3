"""Letting configs and flags use released names. Any other passes through unchanged.

jsonargparse does the merging. A config is translated as its turn comes, since the meaning of a key
depends on the class that has been chosen by then. A flag that may be a released one is first
turned into a config.
"""

import json
import re
from collections.abc import Callable, Mapping
from typing import Any

from lightning_sep.compat.arguments import ARGUMENTS
from lightning_sep.compat.names import CLASSES
from lightning_sep.compat.specs import current_name, default_spec, released_entry, upgrade
from lightning_sep.storage.specs import Spec, is_spec, short_name

RELEASED_NAMES = {
    "lightning_sep",  # A class of ours may have moved to another module.
    *CLASSES,
    *(key for entry in ARGUMENTS.values() for key in entry.arguments if entry.renames(key)),
}


def translate_flag(
    option: str, value: str | None, load_flag: Callable[[str], Any]
) -> tuple[str, str | None]:
    """The flag as it is or, if it holds a released name, as a `--config`."""
    path = option.removeprefix("--").split(".")
    if path[0] not in ("model", "search") or value is None or option.endswith("+"):
        return option, value
    if path[-1] == "help":
        return option, current_name(value)
    if RELEASED_NAMES.isdisjoint([*path, *re.findall(r"\w+", value)]):
        return option, value
    config = load_flag(value)
    for key in reversed(path):
        config = {key: config}
    return "--config", json.dumps(config)


class ConfigTranslator:
    """Spells the configs of one command line in today's names, one after another."""

    def __init__(self) -> None:
        # Released arguments choose a variant together, so those of earlier configs are kept.
        self._earlier: Spec | None = None
        self._chosen = ""  # The class that they chose. Any other makes them void.

    def __call__(self, config: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
        """Translate a config, which is about to be merged into the `settings` so far."""
        model = settings.get("model") or {"class_path": ""}
        if _is_change(config.get("model")):
            change = _as_spec(config["model"], model)
            if (upgraded := self._upgraded_model(change, model)) != change:
                config = config | {"model": upgraded}
            model, self._chosen = upgraded, short_name(upgraded["class_path"])
        if isinstance(config.get("search"), Mapping):
            search = {"class_path": "LatentSearch", "init_args": settings.get("search", {})}
            change = _as_spec(config["search"], search)
            config = config | {"search": upgrade(change)["init_args"]}
        return json.loads(_with_references_upgraded(json.dumps(config), model["class_path"]))

    def _upgraded_model(self, change: Spec, model: Spec) -> Spec:
        if short_name(change["class_path"]) != self._chosen:
            self._earlier = None
        entry, arguments = released_entry(change["class_path"]), change["init_args"]
        if not (entry and (released := {k: v for k, v in arguments.items() if entry.renames(k)})):
            return upgrade(change)
        if self._earlier is None:
            given = model.get("init_args") or {}
            objects = {k: {"class_path": v["class_path"]} for k, v in given.items() if is_spec(v)}
            known = {k: v for k, v in objects.items() if default_spec(change["class_path"], k)}
            self._earlier = {"class_path": change["class_path"], "init_args": known}
        earlier = self._earlier["init_args"]
        if isinstance(reader := released.get("reader"), Mapping):  # The one that was a dict.
            released["reader"] = {**(earlier.get("reader") or {}), **reader}
        earlier |= released
        return upgrade(self._earlier | {"init_args": earlier | arguments | released})


def _is_change(value: Any) -> bool:
    """Whether it is a class's name, a spec, or some arguments. The parser refuses anything else."""
    if isinstance(value, Mapping):
        is_named = isinstance(value.get("class_path", ""), str)
        return is_named and isinstance(value.get("init_args") or {}, Mapping)
    return isinstance(value, str)


def _as_spec(change: Any, current: Spec) -> Spec:
    """Spell a change to an object in full, naming the class of it and of each object within."""
    change = {"class_path": change} if isinstance(change, str) else dict(change)
    name = change.pop("class_path", current["class_path"])
    arguments = dict(change.pop("init_args", None) or {}) | change
    entry = released_entry(name)
    for key, value in arguments.items():
        today = entry.arguments.get(key, key) if entry else key
        inner: Any = (current.get("init_args") or {}).get(today)
        default = default_spec(current_name(name), today)
        inner = inner if is_spec(inner) else default
        if inner and _is_change(value):
            arguments[key] = _as_spec(value, inner)
        elif value is None and default:  # Format version 1 stored a default object so.
            arguments[key] = default
    return {"class_path": name, "init_args": arguments}


def _with_references_upgraded(text: str, model: str) -> str:
    """Rename the key in each `${model.init_args.KEY}`."""
    entry = released_entry(model)

    def renamed(found: re.Match[str]) -> str:
        today = entry.arguments.get(found[1]) if entry else None
        return f"${{model.init_args.{(today or found[1]).replace('.', '.init_args.')}}}"

    return re.sub(r"\$\{model\.init_args\.(\w+)\}", renamed, text)
