"""Letting configs and flags use released names. Without any, a command passes through unchanged."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import yaml
from omegaconf import OmegaConf

from lightning_sep.compat.specs import (
    default_spec,
    released_entry,
    upgrade,
    with_class,
)
from lightning_sep.errors import InputError
from lightning_sep.storage.specs import Spec, is_spec

SECTIONS = ("model", "search")


def upgrade_words(words: Sequence[str]) -> list[str]:
    """Merge what a command says of the model and of the search, and say it in today's names.

    A released flag may change the class of an object, so it takes all of them to translate one.

    Args:
        words: The options of a command, with each config's text in place of its path.
    """
    specs: dict[str, Spec] = {
        "model": {"class_path": "", "init_args": {}},
        "search": {"class_path": "LatentSearch", "init_args": {}},
    }
    others: list[str] = []
    for option, text in _options(words):
        section, _, path = option.removeprefix("--").partition(".")
        if option == "--config" and isinstance(config := _parsed(text), dict):
            for key in config.keys() & SECTIONS:
                specs[key] = _merged(specs[key], _checked(key, config.pop(key)))
            others += [option, json.dumps(config, default=str)]
        elif section in SECTIONS and text is not None and not path.endswith(("+", "help")):
            value = _parsed(text)
            for key in reversed(path.split(".") if path else []):
                value = {key: value}
            specs[section] = _merged(specs[section], _checked(section, value))
        else:
            others += [option] if text is None else [option, text]
    upgraded = {key: upgrade(spec) for key, spec in specs.items()}
    if upgraded != specs:
        config = {"model": upgraded["model"], "search": upgraded["search"]["init_args"]}
        words = ["--config", json.dumps(config), *others]
    return [_with_references_upgraded(word, upgraded["model"]["class_path"]) for word in words]


def model_section(words: Sequence[str]) -> list[str]:
    """The flags that set the model's arguments."""
    flags = [pair for pair in _options(words) if pair[0].startswith("--model.")]
    return [word for pair in flags for word in pair if word is not None]


def _options(words: Sequence[str]) -> Iterator[tuple[str, str | None]]:
    """Each option, with its value if it has one that matters here."""
    remaining = iter(words)
    for word in remaining:
        option, equals, text = word.partition("=")
        if option != "--config" and option[2:].partition(".")[0] not in SECTIONS:
            yield word, None
        else:
            yield option, text if equals else next(remaining, None)


def _parsed(text: str | None) -> Any:
    """Read YAML as the parser does, to which `1e-3` is a number."""
    try:
        return OmegaConf.to_container(OmegaConf.from_dotlist([f"value={text}"]))["value"]  # type: ignore
    except (yaml.YAMLError, ValueError):
        return text


def _is_well_formed(change: Any) -> bool:
    """Whether it is a class's name, a spec, or some arguments."""
    if isinstance(change, Mapping):
        return isinstance(change.get("init_args") or {}, Mapping)
    return isinstance(change, str)


def _checked(section: str, change: Any) -> Any:
    if change is not None and not _is_well_formed(change):
        raise InputError(
            f"{section}: {json.dumps(change, default=str)[:80]} holds no settings; "
            "give `name: value` pairs, as --print_config does"
        )
    return change or {}


def _merged(spec: Spec, change: Any) -> Spec:
    """Apply to a spec a class's name, another spec, or some arguments."""
    if isinstance(change, str):
        return with_class(spec, change)
    spec = with_class(spec, str(change.get("class_path", spec["class_path"])))
    loose = {key: value for key, value in change.items() if key not in spec}
    name, arguments = spec["class_path"], spec["init_args"]
    for key, value in (loose | dict(change.get("init_args") or {})).items():
        entry = released_entry(name)
        current: Any = arguments.get(key)
        today = entry.arguments.get(key, key) if entry else key
        if today != key and (default := default_spec(name, today)):  # A renamed object.
            current = current or arguments.pop(today, default)
        current = current or default_spec(name, key)
        if is_spec(current) and value is None:
            value = default_spec(name, today)
        elif is_spec(current) and _is_well_formed(value):
            value = _merged(current, value)
        elif isinstance(current, Mapping) and isinstance(value, Mapping) and today != key:
            value = {**current, **value}
        arguments[key] = value
    return spec


def _with_references_upgraded(text: str, model: str) -> str:
    """Rename the key in each `${model.init_args.KEY}`."""
    entry = released_entry(model)

    def renamed(found: re.Match[str]) -> str:
        today = entry.arguments.get(found[1]) if entry else None
        return f"${{model.init_args.{(today or found[1]).replace('.', '.init_args.')}}}"

    return re.sub(r"\$\{model\.init_args\.(\w+)\}", renamed, text)
