"""The command line, as far as it must be understood before it can be parsed.

A checkpoint supplies the defaults of the model and of the search, so it has to be found first.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from lightning_sep.compat.command_line import translate_flag
from lightning_sep.core.blind import blind_method_named
from lightning_sep.core.config_files import flatten, load_config, load_flag
from lightning_sep.core.configs import shipped_configs
from lightning_sep.core.nesting import check_nesting
from lightning_sep.errors import InputError, suggest
from lightning_sep.storage.imports import import_modules, search_working_folder

ROOT = "trainer.default_root_dir"
SECTIONS = ("trainer", "search", "score", "dashboard", "checkpoint")


class Arguments:
    """The options of a command.

    Attributes:
        argv: What the parser is given.
        model_argv: Those of them that are flags for the model's arguments.
        imports: The modules that `--import` names.
        flags: The keys that were given as flags.
        given: What the configs and the flags say, unchecked, by dotted key. The last one wins.
    """

    def __init__(self, argv: Sequence[str]) -> None:
        self.argv: list[str] = []
        self.model_argv: list[str] = []
        self.imports: list[str] = []
        self.flags: set[str] = set()
        self.given: dict[str, Any] = {}
        pending = [{"-c": "--config", "-h": "--help"}.get(arg, arg) for arg in reversed(argv)]
        while pending:
            option, equals, value = pending.pop().partition("=")
            has_next = not equals and pending and not pending[-1].startswith("--")
            self._add(option, pending.pop() if has_next else value if equals else None)

    def path(self, key: str) -> Path | None:
        """The value of a setting that is a path."""
        return None if self.given.get(key) in (None, "null") else Path(str(self.given[key]))

    def import_model_classes(self) -> None:
        """Import the modules that the user has named, which the checkpoint may need."""
        search_working_folder()
        import_modules(self.imports)
        for key, value in self.given.items():
            module, _, name = str(value).rpartition(".")
            if key.startswith(("model", "search")) and module and name[:1].isupper():
                with suppress(InputError):  # The parser will say why.
                    import_modules([module])

    def _add(self, option: str, value: str | None) -> None:
        key = option.removeprefix("--")
        if key == "config" and value:
            self._add_config(Path(value))
            return
        if key == "import" and value:
            self.imports.append(value)
            return
        for text in (key, value or ""):
            check_nesting(key[:60], text)
        if key == "model" and value and (method := blind_method_named(value)):
            value = json.dumps({"class_path": "Blind", "init_args": {"method": method}})
        self.flags.add(key)
        is_mapping = value and value.startswith("{")
        self.given |= flatten({key: load_flag(value or "") if is_mapping else value})
        option, value = translate_flag(option, value, load_flag)
        self.argv.append(option if value is None else f"{option}={value}")
        if key.startswith("model."):
            self.model_argv.append(self.argv[-1])

    def _add_config(self, path: Path) -> None:
        if not path.is_file():
            known = [f"configs/{name}" for name in shipped_configs()]
            known += map(str, path.parent.glob("*.y*ml"))
            raise InputError(f"{path}: no such config; {suggest(str(path), set(known))}")
        config = load_config(str(path))
        given = flatten(config)
        for key, value in given.items():
            is_section = key in SECTIONS or key.endswith("init_args")
            if is_section and not isinstance(value, str | None):
                raise InputError(f"{path}: {key} holds no settings; write them as `key: value`")
        for key in (ROOT, "ckpt_path", "init_from"):
            if "${" in str(given.get(key)):
                with suppress(OmegaConfBaseException):  # It may refer to another file's key.
                    given[key] = OmegaConf.select(OmegaConf.create(config), key)
        self.argv.append(f"--config={path}")
        self.given |= given
        # A run's own config finds the run, if its folder has moved since it was written.
        root = given.get(ROOT)
        if root and path.with_name("run.json").exists() and not Path(root).exists():
            self._add(f"--{ROOT}", str(path.parent))
