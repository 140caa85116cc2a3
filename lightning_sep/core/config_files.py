"""Giving config files to jsonargparse, which alone merges, resolves and checks them."""

import json
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import jsonargparse
import yaml

from lightning_sep.compat.command_line import ConfigTranslator
from lightning_sep.core.nesting import check_nesting
from lightning_sep.errors import InputError
from lightning_sep.storage.text import read_text

PARSER_MODE = "omegaconf+"
"""YAML, in which `${...}` is resolved once all files and flags have been merged."""
MAX_BYTES = 1 << 20


class ConfigAction(jsonargparse.ActionConfigFile):
    """jsonargparse's `--config`, for a file in any encoding."""

    def __call__(self, parser: Any, settings: Any, value: Any, option: Any = None) -> None:
        if not settings.get(self.dest):  # The first of this command line.
            self._translate = ConfigTranslator()
        config = self._translate(load_config(value), settings.as_dict())
        # A path in a file is relative to that file.
        with (
            nullcontext() if _is_inline(value) else jsonargparse.Path(value).relative_path_context()
        ):
            super().__call__(parser, settings, yaml.safe_dump(config, sort_keys=False))


def load_config(value: str, follows_link: bool = True) -> dict[str, Any]:
    """What one `--config` says, before it is merged. It is a file's path, or JSON."""
    if _is_inline(value):
        return json.loads(value)
    if (path := Path(value)).stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: is over 1 MB, too large for a config; check the path")
    text = read_text(path)
    check_nesting(str(path), text)
    try:
        config = jsonargparse.get_loader("yaml")(text)
    except (yaml.YAMLError, ValueError) as error:  # Python refuses a number of 5,000 digits.
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1} is" if mark else "is"
        odd = "an impossible value" if isinstance(error, ValueError) else "a control character"
        cause = getattr(error, "problem", None) or f"it holds {odd}"
        raise InputError(f"{path}: {place} not valid YAML ({cause}); fix it") from error
    is_link = isinstance(config, str) and config.endswith(".yaml") and follows_link
    if is_link and (path.parent / config).is_file():  # As git checks one out on Windows.
        return load_config(str(path.parent / config), follows_link=False)
    if config and not isinstance(config, dict):
        raise InputError(f"{path}: holds no settings; write them as `key: value`")
    return config or {}


def load_flag(text: str) -> Any:
    """Read a flag's value as the parser does: as YAML, in which `1e-3` is a number, or as text."""
    try:
        return jsonargparse.get_loader("yaml")(text)
    except (yaml.YAMLError, ValueError):
        return text


def resolved_sections(path: Path) -> dict[str, Any]:
    """The sections of one config, with their references resolved. It imports no class."""
    parser = jsonargparse.ArgumentParser(parser_mode=PARSER_MODE, exit_on_error=False)
    config = load_config(str(path))
    for key, value in config.items():
        parser.add_argument(f"--{key}", type=dict if isinstance(value, Mapping) else Any)
    return parser.parse_object(config).as_dict()


def flatten(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """A nested config by dotted keys, spelt as flags are: without `init_args`."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, Mapping) and key != "max_time":
            flat |= flatten(value, prefix if key == "init_args" else f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _is_inline(value: str) -> bool:
    return value.startswith('{"')
