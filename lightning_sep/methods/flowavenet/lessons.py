"""A first draft of the truth for an encoder: a few mixtures, as Langevin dynamics separates them.

The ELBO has a peak for every wrong way to give the sources to the priors. From a random start,
whether an encoder climbs the right one depends on its seed.
"""

import torch
from torch import Tensor, nn

from lightning_sep.contracts import WaveformPrior
from lightning_sep.methods.ranks import gather
from lightning_sep.search import LangevinSearch, LatentSearch


class Lessons(nn.Module):
    """Separates the first `count` mixtures that it is shown, and deals out their sources anew."""

    def __init__(self, count: int, search_steps: int) -> None:
        super().__init__()
        sampler = LangevinSearch(
            highest=0.5,
            lowest=0.015,
            step_size=0.5,
            temperature=0.4,
            samples=1,
            starts=4,
            resample_from=0.015,
            swaps=6,
        )
        self.count, self.search = count, LatentSearch(search_steps, sampler)
        self.solved = torch.empty(0)

    def forward(self, priors: WaveformPrior, mixtures: Tensor) -> Tensor:
        """Sources, `(batch, source, time)`, each from a random one of the solved mixtures."""
        if len(self.solved) < self.count:
            stems = self.search.separator([("priors", priors)]).estimate(mixtures)
            self.solved = torch.cat([self.solved, *gather([stems.float().cpu()])])
        picks = torch.randint(len(self.solved), (len(mixtures), len(priors.sources), 1))
        return self.solved.take_along_dim(picks, dim=0).to(mixtures)

    def get_extra_state(self) -> Tensor:
        return self.solved

    def set_extra_state(self, state: Tensor) -> None:
        self.solved = state.cpu()
