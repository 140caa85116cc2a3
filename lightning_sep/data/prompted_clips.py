"""The DataModule that trains the extractor."""

from collections.abc import Sequence
from typing import Any

from lightning_sep.data.module import Split
from lightning_sep.data.prompted_remixer import SNR_DB, PromptedRemixer
from lightning_sep.data.remixes import VALID_RATE
from lightning_sep.data.role_clips import RoleClips, Weights


class PromptedClips(RoleClips):
    """Sounds that come and go over backgrounds, with prompts for one of them.

    A prompt is a clip, clean or noisy, a box on the same scene, or a stretch without the sound. The
    first two arguments say how often to draw from each folder, named as `kind` or as `kind/class`.

    Args:
        foregrounds: Animals, events, voices and instruments.
        backgrounds: Places, machines and choruses. Some are targets too.
        rates: Each batch is at one of these sample rates.
        effect_share: The probability that a sound is reversed, and likewise that it is shifted in
            frequency, given resonances, or modulated.
        snr_db: The usual level of the target against all other sounds of its mixture.
    """

    def __init__(
        self,
        foregrounds: Weights,
        backgrounds: Weights,
        rates: Sequence[int] = (16_000,),
        effect_share: float = 0.0,
        snr_db: float = SNR_DB,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.set_roles(rates, foregrounds=foregrounds, backgrounds=backgrounds)
        self.effect_share, self.snr_db = effect_share, snr_db

    def remixer(self, split: Split) -> PromptedRemixer:
        pools, settings = self.pools_by_role(split), self._remixer_settings(VALID_RATE)
        roles = pools["foregrounds"], pools["backgrounds"]
        return PromptedRemixer(*settings, *roles, self.rates, self.effect_share, self.snr_db)
