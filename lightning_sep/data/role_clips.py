"""The base class of the DataModules whose clips have roles, such as speech and background."""

from collections.abc import Sequence

from lightning_sep.data.module import Split
from lightning_sep.data.pools import WeightedPools
from lightning_sep.data.remixes import ClipFolders
from lightning_sep.errors import InputError, require_positive

Weights = dict[str, float]


class RoleClips(ClipFolders):
    """Each role has weights for some folders. Its remixer does its own augmentation."""

    def set_roles(self, rates: Sequence[int], **roles: Weights) -> None:
        """Check and keep the settings."""
        self.roles, self.rates = roles, rates
        totals = {role: sum(weights.values()) for role, weights in roles.items()}
        require_positive(**totals, rates=min(rates, default=0))
        self._warn_unused("crops", "mixtures", "mixture_share", "gain_db", "semitones", "in_tune")
        self._warn_unused("equalizer_db", "reverb_share", "pause_share")

    def pools_by_role(self, split: Split) -> dict[str, WeightedPools]:
        """Validation draws from `train` for the roles that have no folder in `valid`."""
        named = {name for weights in self.roles.values() for name in weights}
        train = self._pools_by_kind("train", named)
        own = train if split == "train" else self._pools_by_kind(split, named)
        pools = {}
        for role, weights in self.roles.items():
            if missing := sorted(weights.keys() - train.keys()):
                raise InputError(
                    f"{self.root / 'train' / missing[0]}: holds no audible clips; add some, "
                    f"or take it out of data.{role}"
                )
            pools[role] = WeightedPools(own if own.keys() & weights.keys() else train, weights)
        return pools
