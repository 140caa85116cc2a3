"""A method's `cpu.yaml`, fitted to the sounds that `learn` was given."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lightning_sep.audio.band import Band
from lightning_sep.baselines import RemixMasks
from lightning_sep.compat.names import LEARNED_METHODS
from lightning_sep.contracts import SourcePrior
from lightning_sep.core.blind import blind_methods
from lightning_sep.core.configs import cpu_config
from lightning_sep.core.method import Method
from lightning_sep.core.registry import cpu_methods
from lightning_sep.errors import InputError, suggest
from lightning_sep.models.masks import RemixIT, UNetMasks
from lightning_sep.storage.specs import find_class, parameters_of

CROP_FRAMES = 64, 160
"""The fewest and the most frames in a training crop, which is otherwise 3 s long."""
FEW_SECONDS = 120
FEW_EXAMPLES = {"equalizer_db": 8.0, "reverb_share": 0.2, "semitones": 4.0}
"""Under that many seconds of a sound, its crops are varied more."""
STEPS_A_SECOND, MIN_STEPS = 20, 1200
"""With few examples, more steps than these only fit them better."""


@dataclass
class Recipe:
    """A method's class, and the sections of its config."""

    kind: Any
    model: dict[str, Any]
    data: dict[str, Any]
    search: dict[str, Any]
    trainer: dict[str, Any]

    @classmethod
    def of(cls, name: str) -> "Recipe":
        """That of a method's name."""
        name = LEARNED_METHODS.get(name, name)
        recipes = {}
        for folder in cpu_methods():
            config = cpu_config(folder)
            kind = find_class(config["model"]["class_path"])
            if kind not in blind_methods().values():
                sections = config["model"]["init_args"], config["data"]["init_args"]
                recipe = cls(kind, *sections, config.get("search", {}), config["trainer"])
                recipes[kind.name] = recipe
        able = [key for key, r in recipes.items() if r.kind is RemixIT or not r.kind.needs_mixtures]
        if name in recipes and name not in able:
            raise InputError(f"method: {name} needs mixtures too; train it with `lightning fit`")
        if name not in able:
            raise InputError(f"method: {name!r} is none that `learn` trains; {suggest(name, able)}")
        return recipes[name]

    def check(self, sounds: int, has_mixtures: bool) -> None:
        """Refuse examples that the method cannot learn from."""
        name = self.kind.name
        if not sounds:
            raise InputError(f"method: {name} needs named sounds; leave it out, or add NAME=FOLDER")
        if self.kind is RemixIT and not has_mixtures:
            raise InputError(f"method: {name} needs unlabelled recordings; add --recordings FOLDER")
        if sounds == 1 and not issubclass(self.kind, SourcePrior | UNetMasks):
            raise InputError(f"method: {name} needs two sounds or more; add one, or leave it out")

    def follow(self, band: Band, n_fft: int, seconds: float) -> None:
        """Take the band's rate. A mask network also takes the window, and a context to suit it.

        Args:
            seconds: How much there is of the sound that has the fewest examples.
        """
        usual_rate = self.model.get("sample_rate", parameters_of(self.kind)["sample_rate"].default)
        slower, self.model["sample_rate"] = usual_rate / band.rate, band.rate
        if not issubclass(self.kind, UNetMasks | RemixMasks):  # As many samples as before.
            self.data["crop_seconds"] *= slower
            self.data["valid_seconds"] = self.data.get("valid_seconds", 4.0) * slower
            self.search["chunk_seconds"] = self.search.get("chunk_seconds", 12.0) * slower
            return
        hop_seconds = n_fft / 4 / band.rate
        frames = min(max(3 / hop_seconds, CROP_FRAMES[0]), CROP_FRAMES[1]) // 4 * 4
        self.model["n_fft"], self.data["crop_seconds"] = n_fft, (frames - 1) * hop_seconds
        self.data["batch_size"] = max(2, round(self.data["batch_size"] * CROP_FRAMES[0] / frames))
        self.data["valid_seconds"] = max(frames * hop_seconds, min(4.0, 4 * frames * hop_seconds))
        if self.kind is RemixMasks:
            self.model["hop_length"] = n_fft // 2
            return
        self.model["chunk_seconds"] = max(3 * frames * hop_seconds, min(12.0, 800 * hop_seconds))
        if seconds < FEW_SECONDS and not self.kind.needs_pitch:  # Its sounds differ in their range.
            self.data |= FEW_EXAMPLES
        enough = max(MIN_STEPS, round(STEPS_A_SECOND * seconds * max(1, band.rate / 48_000)))
        self.model["steps"] = self.trainer["max_steps"] = min(self.trainer["max_steps"], enough)
        self.trainer["val_check_interval"] = min(self.trainer["val_check_interval"], enough // 6)

    def build(self, sources: Sequence[str]) -> Method:
        """The untrained module."""
        return self.kind(list(sources), **self.model)
