"""Reading configs as people save them, and saying in one line what is wrong with one."""

import codecs
import inspect
import os
import re
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml
from jsonargparse import ArgumentParser
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lightning_sep.core.configs import configs_folder
from lightning_sep.errors import InputError, suggest

MAX_BYTES = 1 << 20
EARLY_KEYS = ("config", "ckpt_path", "init_from", "model", "trainer.default_root_dir")


def split_options(words: Sequence[str]) -> list[str]:
    """Spell `-c FILE`, and the options that are read before parsing, as two plain words each."""
    split: list[str] = []
    for word in words:
        joined = word.startswith(tuple(f"--{key}=" for key in EARLY_KEYS))
        split += word.split("=", 1) if joined else ["--config" if word == "-c" else word]
    return split


def last_value(key: str, words: Sequence[str]) -> str | None:
    """What the flags and the inlined configs make of a dotted key, before they are parsed."""
    value = None
    for option, text in pairwise(words):
        if option == f"--{key}":
            value = None if text == "null" else text
        elif option == "--config" and key.rpartition(".")[2] in text:  # OmegaConf reads slowly.
            with suppress(OmegaConfBaseException, yaml.YAMLError):  # The parser will say why.
                value = OmegaConf.select(OmegaConf.create(text), key, default=value)
    return None if value is None else str(value)


def import_classes(words: Sequence[str]) -> None:
    """Import the modules that a command's `class_path`s name. Its checkpoint may need them."""
    if "" not in sys.path and str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # As beside a LightningCLI script of one's own.
    dotted = r"([A-Za-z_][\w.]*)\.[A-Z]\w*"
    for option, text in pairwise(words):
        named = re.findall(rf"""class_path["']?\s*:\s*["']?{dotted}""", text)
        named += re.findall(f"^{dotted}$", text) if option.startswith("--model") else []
        for module in named:
            with suppress(ImportError):  # The parser will say why.
                import_module(module)


def as_list(value: Any) -> list[Any]:
    """A Trainer's argument that may be off, on, one thing or a list of them."""
    if value is None or isinstance(value, bool):
        return []
    return list(value) if isinstance(value, list) else [value]


def inline_configs(words: Sequence[str]) -> list[str]:
    """Put each config's text in place of its path, since the parser reads only UTF-8.

    A run's own config also brings the run's folder, if that has moved since it was written.
    """
    inlined = []
    for before, word in zip(["", *words], words, strict=False):
        inlined.append(read_config(Path(word)) if before == "--config" else word)
        if before == "--config" and Path(word).with_name("run.json").exists():
            stored = last_value("trainer.default_root_dir", inlined[-2:])
            if stored and not os.path.exists(stored):
                inlined += ["--trainer.default_root_dir", str(Path(word).parent)]
    return inlined


def read_config(path: Path) -> str:
    """The text of a YAML mapping, in UTF-8, UTF-16 or UTF-32, with any line ends."""
    if not path.is_file():
        shipped = configs_folder()
        known = {str(file.relative_to(shipped.parent)) for file in shipped.glob("*/*.yaml")}
        known |= {str(file) for file in path.parent.glob("*.y*ml")}
        raise InputError(f"{path}: no such config; {suggest(str(path), known)}")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: is over 1 MB, too large for a config; check the path")
    raw = path.read_bytes()
    try:
        text = raw.decode(_encoding(raw)).replace("\r\n", "\n").replace("\r", "\n")
        text = text.replace("\ufeff", "").rstrip("\x1a\0")
        config = yaml.safe_load(text)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}: line {line} is not Unicode text; save it as UTF-8") from error
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1} is" if mark else "is"
        cause = getattr(error, "problem", None) or "it holds a control character"
        raise InputError(f"{path}: {place} not valid YAML ({cause}); mend it") from error
    if not isinstance(config, dict | None):
        raise InputError(f"{path}: holds no settings; write them as `key: value`")
    return text + "\n" if config else "{}"


def explain(error: Exception, parser: ArgumentParser, bases: Sequence[type]) -> InputError:
    """Shorten the parser's complaint, and offer the nearest name to a misspelt one.

    Args:
        bases: The classes whose subclasses a config may name.
    """
    message = str(error)
    classes = {kind for base in bases for kind in _family(base)}
    for pattern, noun in PATTERNS:
        if found := re.search(pattern, message):
            wrong = found[1].rstrip("+")
            if noun == "class":
                valid = {kind.__name__ for kind in classes}
            else:
                valid = {part for action in parser._actions for part in action.dest.split(".")}
                valid |= {key for kind in classes for key in inspect.signature(kind).parameters}
                valid |= {"class_path", "init_args"}
            parts = wrong.split(".")
            unknown = [part for part in parts if part not in valid] if noun == "setting" else []
            name = (unknown or parts)[0 if unknown else -1]
            return InputError(f"{wrong}: no such {noun}; {_cure(name, valid, noun)}")
    return shorten(error)


def is_lightnings_complaint(error: BaseException) -> bool:
    """Whether Lightning itself raised it, as it does at settings that do not go together."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    is_own = frame.f_globals["__name__"].startswith("lightning.pytorch.")
    is_raise = (traceback.extract_tb(error.__traceback__)[-1].line or "").startswith("raise")
    return isinstance(error, MisconfigurationException) or (is_own and is_raise)


def shorten(error: BaseException) -> InputError:
    """The InputError that the parser wrapped, or else its own complaint on one line."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, InputError):
            return InputError(str(cause))
        cause = cause.__cause__ or cause.__context__
    lines = [line.strip(" -") for line in str(error).splitlines()]
    said = " ".join(dict.fromkeys(line for line in lines if not re.match(BOILERPLATE, line)))
    return InputError(f"config: {said[:300].rstrip('.')}; see --help")


BOILERPLATE = (
    r"$|Does not validate|Subtypes:|Errors:|Given value|Expected a <class 'NoneType'>"
    r"|Problem with given|object_type"
)
PATTERNS = [
    (r"does not accept option '([^']+)'", "setting"),
    (r"(?:Key|Option) '([^']+)' is not (?:expected|accepted)", "setting"),
    (r"[Uu]nrecognized arguments: --([^\s=]+)", "setting"),
    (r"Interpolation key '\.*([^']+)' not found", "setting"),
    (r"Expected a dot import path string: (\S+)", "class"),
    (r"(?s)class_path '([^']+)':\s+(?:module \S+ has no attribute|No module named)", "class"),
    (r"has no attribute '([^']+)'", "class"),
    (r"No module named '([^']+)'", "class"),
]


def _cure(name: str, valid: set[str], noun: str) -> str:
    cure = suggest(name, valid - {name})
    if name in valid and noun == "class":
        return f"did you mean {name}? It needs no module before it"
    if name in valid or not cure.endswith("?"):
        return f"check the {noun} against --help, and --print_config"
    return cure


def _family(base: type[Any]) -> Iterator[type]:
    yield base
    for kind in base.__subclasses__():
        yield from _family(kind)


def _encoding(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, YAML tells UTF-16 by the zero byte beside its first, ASCII, character.
    return "utf-16-be" if raw[:1] == b"\0" else "utf-16-le" if raw[1:2] == b"\0" else "utf-8"
