"""Which settings of a resolved config change the weights, the validation scores, or the stems."""

import hashlib
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from lightning.pytorch import callbacks

from lightning_sep.core.config_files import flatten

Config = Mapping[str, Any]

LENGTH_KEYS = ("trainer.max_steps", "trainer.max_epochs", "trainer.max_time")
"""A run may raise these when it resumes."""
OUTPUT_KEYS = (
    *("data.num_workers", "data.cache_dir", "data.download"),
    *("dashboard.", "checkpoint.", "compile"),
)
"""These change neither weights nor stems. Like the lists below, they are beginnings of keys."""
FREE_TRAINER_KEYS = """accelerator benchmark check_val_every_n_epoch default_root_dir detect_anomaly
    devices enable_ inference_mode limit_predict_batches limit_test_batches log_every_n_steps logger
    min_ num_nodes num_sanity_val_steps plugins profiler strategy suggest_ val_check_interval"""
FREE_KEYS = (
    *OUTPUT_KEYS,
    *(f"trainer.{key}" for key in FREE_TRAINER_KEYS.split()),
    "priors",
    "score.protocols",
)
VALIDATION_KEYS = ("search.", "score.raw", "data.valid_", "trainer.limit_val_batches")
"""These decide which weights are the best, so they are free only until some are."""
TRAINING_CALLBACKS = (
    callbacks.BaseFinetuning,
    callbacks.GradientAccumulationScheduler,
    callbacks.ModelPruning,
    callbacks.StochasticWeightAveraging,
    callbacks.WeightAveraging,
)
"""Lightning's callbacks that change the weights."""


def class_named(path: str) -> Any:
    """The class of a `class_path` that the parser has imported."""
    module, _, name = path.rpartition(".")
    return getattr(sys.modules[module], name)


def as_list(value: Any) -> list[Any]:
    """A Trainer's argument that may be off, on, one thing or a list of them."""
    if value is None or isinstance(value, bool):
        return []
    return list(value) if isinstance(value, list) else [value]


def differences(old: Config, new: Config) -> list[str]:
    """The keys at which two flat configs differ. A class may have several paths."""

    def meaning(config: Config, key: str) -> Any:
        value = config.get(key)
        with suppress(KeyError, AttributeError):
            return class_named(str(value)) if key.endswith("class_path") else value
        return value

    return [key for key in sorted({*old, *new}) if meaning(old, key) != meaning(new, key)]


def changes(stored: Config, config: Config, validated: bool) -> list[str]:
    """The settings in which a command differs from its run, and may not."""
    old, new = _training_settings(stored), _training_settings(config)
    return [
        f"{key} ({old.get(key)} -> {new.get(key)})"
        for key in differences(old, new)
        if (validated or not key.startswith(VALIDATION_KEYS))
        and not (key == "model.pretrained" and new[key] is None)  # No checkpoint stores it.
        and not (key in LENGTH_KEYS and _length(new[key]) >= _length(old[key]))
    ]


def limits(config: Config) -> dict[str, Any]:
    """How long the run is meant to be."""
    keys = (key.removeprefix("trainer.") for key in LENGTH_KEYS)
    return {key: config["trainer"][key] for key in keys}


def optimization(config: Config) -> dict[str, Any]:
    """The optimisers and schedulers that were chosen in place of the method's own."""
    own = {f"model.{key}": value for key, value in config["model"].get("init_args", {}).items()}
    chosen = {**config, **own}.items()
    return {key: spec for key, spec in chosen if spec and key.endswith(("optimizer", "scheduler"))}


def run_settings(config: Config) -> Config:
    """The same for all commands that train the same weights, for however long."""
    return {k: v for k, v in _training_settings(config).items() if k not in LENGTH_KEYS}


def validation_settings(config: Config) -> Config:
    """The same for runs whose validation scores compare."""
    settings = _training_settings(config).items()
    return {k: v for k, v in settings if k.startswith(("data.", *VALIDATION_KEYS))}


def results_settings(config: Config) -> Config:
    """The same for commands that get the same stems and scores from the same weights."""
    kept = ("seed", "model.", "data.", "search.", "score.", "trainer.precision", "trainer.limit_")
    settings = flatten(config).items()
    return {k: v for k, v in settings if k.startswith(kept) and not k.startswith(OUTPUT_KEYS)}


def digest(settings: Config) -> str:
    """Eight characters that stand for some settings."""
    return hashlib.sha256(ascii(sorted(settings.items())).encode()).hexdigest()[:8]


def _training_settings(config: Config) -> dict[str, Any]:
    listed = as_list(config.get("trainer", {}).get("callbacks"))
    changing = [c for c in listed if issubclass(class_named(c["class_path"]), TRAINING_CALLBACKS)]
    ignored = (*FREE_KEYS, "trainer.callbacks")
    settings = {k: v for k, v in flatten(config).items() if not k.startswith(ignored)}
    return settings | {"trainer.callbacks": changing}


def _length(limit: Any) -> float:
    """A count, or a `max_time` in seconds."""
    units = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1}
    if limit is None or limit == -1:
        return float("inf")
    if isinstance(limit, str):
        limit = dict(zip(units, map(float, limit.split(":")), strict=False))
    if isinstance(limit, Mapping):
        return sum(units.get(unit, 0) * amount for unit, amount in limit.items())
    return float(limit)
