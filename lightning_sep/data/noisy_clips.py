"""The DataModule that trains the denoiser."""

from collections.abc import Sequence
from typing import Any

from lightning_sep.data.module import Split
from lightning_sep.data.noisy_remixer import NoisyRemixer
from lightning_sep.data.pools import WeightedPools
from lightning_sep.data.remixes import VALID_RATE, ClipFolders
from lightning_sep.errors import InputError, require_positive

Weights = dict[str, float]


class NoisyClips(ClipFolders):
    """Speech, other sounds, choruses and bands, under recorded and generated noise.

    Each of the first five arguments says how often to draw from each folder, named as `kind` or as
    `kind/class`. Validation draws from `train` for those that have no folder in `valid`.

    Args:
        speech: Talkers. Many at once, from afar, are babble, which is noise.
        events: Foreground sounds that are not speech.
        callers: Animals, of which choruses are made.
        music: The parts of a band.
        backgrounds: Places and machines. Rumble, hum, hiss and clicks are generated.
        rates: Each batch is at one of these sample rates.
    """

    def __init__(
        self,
        speech: Weights,
        events: Weights,
        callers: Weights,
        music: Weights,
        backgrounds: Weights,
        rates: Sequence[int] = (16_000,),
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.roles = {"speech": speech, "events": events, "callers": callers, "music": music}
        self.roles["backgrounds"], self.rates = backgrounds, rates
        totals = {role: sum(weights.values()) for role, weights in self.roles.items()}
        require_positive(**totals, rates=min(rates, default=0))
        self._warn_unused("crops", "mixtures", "mixture_share", "gain_db", "semitones", "in_tune")
        self._warn_unused("equalizer_db", "reverb_share", "pause_share")

    def remixer(self, split: Split) -> NoisyRemixer:
        named = {name for weights in self.roles.values() for name in weights}
        train = self._pools_by_kind("train", named)
        own = train if split == "train" else self._pools_by_kind(split, named)
        roles = {}
        for role, weights in self.roles.items():
            if missing := sorted(weights.keys() - train.keys()):
                raise InputError(
                    f"{self.root / 'train' / missing[0]}: holds no audible clips; add some, "
                    f"or take it out of data.{role}"
                )
            roles[role] = WeightedPools(own if own.keys() & weights.keys() else train, weights)
        return NoisyRemixer(*self._remixer_settings(VALID_RATE), roles=roles, rates=self.rates)
