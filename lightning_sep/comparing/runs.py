"""Reading a run's scores and settings. No class that its config names is imported."""

import json
import logging
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from lightning_sep.core.config_files import flatten, load_config
from lightning_sep.errors import InputError
from lightning_sep.metrics.protocols import PROTOCOLS, ProtocolName
from lightning_sep.metrics.report import FORMAT_VERSION, Report
from lightning_sep.metrics.tracks import Score
from lightning_sep.storage.files import check_version
from lightning_sep.storage.text import read_text

SCORES, CONFIG = "scores.json", "config.yaml"
SEED = "seed_everything"
IGNORED_TRAINER_KEYS = """accelerator benchmark default_root_dir detect_anomaly enable_
    inference_mode limit_predict_batches limit_test_batches log_every_n_steps logger
    num_sanity_val_steps plugins profiler strategy suggest_"""
IGNORED_KEYS = (
    *(SEED, "compile", "checkpoint.", "dashboard.", "score.", "model.sources"),
    *("data.cache_dir", "data.download", "data.num_workers"),
    *(f"trainer.{key}" for key in IGNORED_TRAINER_KEYS.split()),
)
"""The beginnings of the keys that do not make two runs different experiments."""
SCORING_KEYS = ("search.", "priors")
"""These are taken from the command that scored a run, like those of `model` that it has."""

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Run:
    """The scores of one `test`, `validate` or `evaluate`.

    Attributes:
        name: The path that it was given by.
        file: Its `scores.json`.
        settings: Of its training and its scoring, by dotted key. `evaluate` records none.
    """

    name: str
    file: Path
    report: Report
    settings: dict[str, Any]
    seed: Any

    @classmethod
    def read(cls, path: Path, split: str = "test") -> Self:
        """From a run's folder, one of its folders of results, or a JSON file of scores."""
        file = scores_file(path, split)
        report = _read_report(file)
        is_in_run = file.name == SCORES and file.with_name(CONFIG).exists()
        scored = _flat_config(file.with_name(CONFIG)) if is_in_run else {}
        if report.raw is None:
            report.raw = scored.get("score.raw")
        settings, root = scored, file.resolve().parent.parent
        if is_in_run and (root / CONFIG).exists() and (root / "run.json").exists():
            # A `test` that was given only the checkpoint has the defaults of all other sections.
            settings = _flat_config(root / CONFIG)
            settings = {k: v for k, v in settings.items() if not k.startswith(SCORING_KEYS)}
            settings |= {
                key: value
                for key, value in scored.items()
                if key.startswith(SCORING_KEYS) or (key.startswith("model.") and value is not None)
            }
        kept = {key: value for key, value in settings.items() if not key.startswith(IGNORED_KEYS)}
        return cls(str(path), file, report, kept, settings.get(SEED))

    @property
    def protocols(self) -> list[ProtocolName]:
        """The names of those that it was scored by."""
        metrics = self.report.metrics
        return [name for name, protocol in PROTOCOLS.items() if protocol.metrics.keys() & metrics]


def scores_file(path: Path, split: str) -> Path:
    """The file of scores that a path stands for. Of a run's several, that is the latest."""
    if path.is_file():
        return path
    if not path.is_dir():
        raise InputError(f"{path}: no such folder or file; give a run's folder")
    if (path / SCORES).is_file():
        return path / SCORES
    numbered = {
        int(match[1] or 1): file
        for file in path.glob(f"*/{SCORES}")
        if (match := re.fullmatch(rf"{split}(?:-(\d+))?", file.parent.name))
    }
    if not numbered:
        cure = f"run `lightning {split} --config {path / CONFIG}` first"
        raise InputError(
            f"{path}: has no scores of `{split}`; "
            + (cure if (path / CONFIG).exists() else "give the folder of each run")
        )
    latest = numbered[max(numbered)]
    if len(numbered) > 1:
        log.info("%s has several results, and %s is the latest", path, latest.parent.name)
    return latest


def _read_report(file: Path) -> Report:
    try:
        stored = json.loads(read_text(file))
        check_version(file, stored["format_version"], FORMAT_VERSION)
        scores = [
            Score(track, source, system, metric, float(value))
            for track, sources in stored["tracks"].items()
            for source, systems in sources.items()
            for system, values in systems.items()
            for metric, value in values.items()
            if value is not None
        ]
        report = Report(scores, map(str, stored.get("notes", ())))
    except InputError:
        raise
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError) as error:
        raise InputError(
            f"{file}: is damaged, or holds no scores; give one that `test` or `evaluate` wrote"
        ) from error
    if not scores or not all(math.isfinite(score.value) for score in scores):
        raise InputError(f"{file}: has no scores, or some that are not finite; score it again")
    report.raw = stored.get("raw")
    return report


def _flat_config(path: Path) -> dict[str, Any]:
    """A class goes by its name, since its module may differ from release to release."""
    return {
        key: str(value).rpartition(".")[2] if key.endswith("class_path") else value
        for key, value in flatten(load_config(str(path))).items()
    }
