"""A method's config for a CPU, adjusted to the sounds that `learn` was given."""

import logging
import math
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from lightning_sep.audio.band import Band
from lightning_sep.baselines import RemixMasks
from lightning_sep.compat.names import LEARNED_METHODS
from lightning_sep.contracts import SourcePrior
from lightning_sep.core.blind import blind_methods
from lightning_sep.core.configs import cpu_config
from lightning_sep.core.method import Method
from lightning_sep.core.registry import cpu_methods, method_class
from lightning_sep.errors import InputError, suggest
from lightning_sep.models.masks import ExtractorMasks, RemixIT, UNetMasks
from lightning_sep.nn.bands import clamped_rate, stft_at
from lightning_sep.storage.specs import parameters_of

CROP_FRAMES = 64, 160
"""The fewest and the most frames in a training crop, which is otherwise 3 s long."""
FEW_SECONDS = 120
VERY_FEW_SECONDS = 30
"""With less, a U-Net's shipped weights matter most, so it keeps the window that they know."""
FEW_EXAMPLES = {"equalizer_db": 8.0, "reverb_share": 0.2, "semitones": 4.0}
"""The stronger augmentation for sounds that have under `FEW_SECONDS` of examples."""
STEPS_PER_SECOND, MIN_STEPS = 20, 1200
"""Steps per second of examples. With few examples, more steps only overfit."""
FINE_TUNING_STEPS_PER_SECOND = 5

log = logging.getLogger(__name__)


@dataclass
class Recipe:
    """A method's class, and the sections of its config."""

    method: Any
    model: dict[str, Any]
    data: dict[str, Any]
    search: dict[str, Any]
    trainer: dict[str, Any]

    @classmethod
    def of(cls, name: str) -> "Recipe":
        """The recipe of the method with this name."""
        variant = LEARNED_METHODS.get(name, name)
        method, config = method_class(variant), deepcopy(cpu_config(variant))
        if not (_is_trainable(method) and "data" in config):
            methods = {known: method_class(known) for known in cpu_methods()}
            choices = [known for known, m in methods.items() if _is_trainable(m) and _is_offered(m)]
            raise InputError(f"method: `learn` cannot train {name!r}; {suggest(name, choices)}")
        if not _is_offered(method):
            raise InputError(f"method: {name} needs mixtures too; train it with `lightning fit`")
        if variant != name:
            log.info(
                "--method %s trains %s, our own variant of that paper's method. "
                "To train the paper's own model, use `lightning fit`.",
                name,
                variant,
            )
        model, data = config["model"]["init_args"], config["data"]["init_args"]
        return cls(method, model, data, config.get("search", {}), config["trainer"])

    def check(self, sounds: int, has_mixtures: bool) -> None:
        """Refuse examples that the method cannot learn from."""
        name = self.method.name
        if not sounds:
            raise InputError(f"method: {name} needs named sounds; leave it out, or add NAME=FOLDER")
        if self.method is RemixIT and not has_mixtures:
            raise InputError(f"method: {name} needs unlabelled recordings; add --recordings FOLDER")
        if sounds == 1 and not issubclass(self.method, SourcePrior | UNetMasks | ExtractorMasks):
            raise InputError(f"method: {name} needs two sounds or more; add one, or leave it out")

    def adjust(self, band: Band, seconds: float, best_n_fft: Callable[[], int]) -> None:
        """Set the band's rate and, for a mask network, the window and crop lengths that suit it.

        Args:
            seconds: The total length of the examples of the sound that has the fewest.
            best_n_fft: Finds the window that suits the examples.
        """
        usual_rate = self.model.get(
            "sample_rate", parameters_of(self.method)["sample_rate"].default
        )
        self.model["sample_rate"] = band.rate
        if self.method is ExtractorMasks:
            slower = clamped_rate(band.rate) / band.rate  # This keeps the lengths in frames.
            self._lengthen_crops(slower)
            # A few test mixes would pick among its checkpoints by chance, so the last is kept.
            self._limit_steps(math.ceil(FINE_TUNING_STEPS_PER_SECOND * seconds / slower), 1)
        elif self.method is UNetMasks and seconds < VERY_FEW_SECONDS:
            self._set_window(stft_at(clamped_rate(band.rate)).n_fft, band, seconds)
        elif issubclass(self.method, UNetMasks | RemixMasks):
            self._set_window(best_n_fft(), band, seconds)
        else:
            slower = usual_rate / band.rate  # This keeps the lengths in samples.
            self._lengthen_crops(slower)
            self.search["chunk_seconds"] = self.search.get("chunk_seconds", 12.0) * slower

    def build(self, sources: Sequence[str]) -> Method:
        """The untrained module."""
        return self.method(list(sources), **self.model)

    def _lengthen_crops(self, factor: float) -> None:
        self.data["crop_seconds"] *= factor
        self.data["valid_seconds"] = self.data.get("valid_seconds", 4.0) * factor

    def _set_window(self, n_fft: int, band: Band, seconds: float) -> None:
        """Set a mask network's window, and the lengths that follow from it."""
        hop_seconds = n_fft / 4 / band.rate
        frames = min(max(3 / hop_seconds, CROP_FRAMES[0]), CROP_FRAMES[1]) // 4 * 4
        self.model["n_fft"], self.data["crop_seconds"] = n_fft, (frames - 1) * hop_seconds
        self.data["batch_size"] = max(2, round(self.data["batch_size"] * CROP_FRAMES[0] / frames))
        self.data["valid_seconds"] = max(frames * hop_seconds, min(4.0, 4 * frames * hop_seconds))
        if self.method is RemixMasks:
            self.model["hop_length"] = n_fft // 2
            return
        self.model["chunk_seconds"] = max(3 * frames * hop_seconds, min(12.0, 800 * hop_seconds))
        # Larger shifts would hide the ranges by which a pitch-based method tells sounds apart.
        if seconds < FEW_SECONDS and not self.method.needs_pitch:
            self.data |= FEW_EXAMPLES
        enough = max(MIN_STEPS, round(STEPS_PER_SECOND * seconds * max(1, band.rate / 48_000)))
        self._limit_steps(enough, 6)

    def _limit_steps(self, steps: int, n_validations: int) -> None:
        interval = max(1, steps // n_validations)
        self.trainer["val_check_interval"] = min(self.trainer["val_check_interval"], interval)
        steps = min(self.trainer["max_steps"], interval * n_validations)
        self.model["steps"] = self.trainer["max_steps"] = steps


def _is_trainable(method: Any) -> bool:
    """Whether it is trained from data alone, and not blind or built on other checkpoints."""
    if method is None or method in blind_methods().values():
        return False
    return "priors" not in parameters_of(method)


def _is_offered(method: Any) -> bool:
    """Of the methods that also need mixtures, `learn` can feed only RemixIT."""
    return method is RemixIT or not method.needs_mixtures
