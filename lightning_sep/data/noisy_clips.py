"""The DataModule that trains the denoiser."""

from collections.abc import Sequence
from typing import Any

from lightning_sep.data.module import Split
from lightning_sep.data.noisy_remixer import NoisyRemixer
from lightning_sep.data.remixes import VALID_RATE
from lightning_sep.data.role_clips import RoleClips, Weights


class NoisyClips(RoleClips):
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
        roles = {"speech": speech, "events": events, "callers": callers, "music": music}
        self.set_roles(rates, **roles, backgrounds=backgrounds)

    def remixer(self, split: Split) -> NoisyRemixer:
        settings = self._remixer_settings(VALID_RATE)
        return NoisyRemixer(*settings, roles=self.pools_by_role(split), rates=self.rates)
