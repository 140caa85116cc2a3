"""The DataModule that trains the extractor."""

from collections.abc import Sequence
from typing import Any

from lightning_sep.data.module import Split
from lightning_sep.data.prompted_remixer import PromptedRemixer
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
    """

    def __init__(
        self,
        foregrounds: Weights,
        backgrounds: Weights,
        rates: Sequence[int] = (16_000,),
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.set_roles(rates, foregrounds=foregrounds, backgrounds=backgrounds)

    def remixer(self, split: Split) -> PromptedRemixer:
        pools, settings = self.pools_by_role(split), self._remixer_settings(VALID_RATE)
        return PromptedRemixer(*settings, pools["foregrounds"], pools["backgrounds"], self.rates)
