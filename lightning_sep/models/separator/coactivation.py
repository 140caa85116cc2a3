"""A network that groups a summary's components by when they sound in the whole recording.

A summary is too short to show that a call recurs, or that a place never stops. Envelopes alone
mislead too, wherever sounds overlap or one has several parts, so the network weighs both.
"""

from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool1d, normalize, silu

from lightning_sep.errors import require_positive
from lightning_sep.models.separator.grouping import Affinities, Grouping
from lightning_sep.models.separator.networks import N_COMPONENTS
from lightning_sep.nn.network import Network
from lightning_sep.nn.nmf.factorise import update_gains
from lightning_sep.nn.nmf.grouping import as_fractions
from lightning_sep.nn.patch_unet import zero_linear

WIDTHS = (1, 4, 12)
"""The envelopes are compared as they are, and averaged over 1 s and 3 s."""
QUANTILES = (0.1, 0.5, 0.9, 0.99)
NMF_RUNS, NMF_STEPS = 4, 40
N_PAIR_CUES, N_OWN_CUES = 7 + 4 * len(WIDTHS), 4 + (1 + len(QUANTILES)) * len(WIDTHS)


@dataclass
class Cues:
    """What is known of one recording's components. Those of all NMF runs are concatenated.

    Attributes:
        pairs: `(component, component, N_PAIR_CUES)`. The first is the summary's affinity logit.
        own: `(component, N_OWN_CUES)`.
    """

    affinities: Affinities
    pairs: Tensor
    own: Tensor

    @classmethod
    def of(cls, affinities: Affinities, grouping: Grouping, envelopes: Tensor, count: int) -> Self:
        """Compare `(component, column)` envelopes of `SplitComponents`, for `count` sources."""
        means = envelopes.mean(dim=1)
        relative = envelopes / (means[:, None] + 1e-20) + 1e-3
        groupings = [grouping.memberships(affinities, count + more) for more in (0, 1)]
        groupings += [_envelope_groups(relative, count + more) for more in (0, 1, 3)]
        pairs = [affinities.logits[0] / 2, (affinities.logits[0] / 2).tanh()]
        pairs += [2 * (memberships.mT @ memberships).mean(dim=0) - 1 for memberships in groupings]
        index = torch.arange(len(envelopes), device=envelopes.device)
        is_foreground = index % N_COMPONENTS < N_COMPONENTS // 2
        own = [(len(index) * as_fractions(x)).log() / 2 for x in (affinities.energies[0], means)]
        own += [2.0 * is_foreground - 1, torch.full_like(means, min(count, 4) - 3)]
        for width in WIDTHS:
            curves = avg_pool1d(
                relative, width, -(-width // 2), width // 2, count_include_pad=False
            )
            logs, roots = (curves + 0.3).log(), normalize(curves.sqrt())
            pairs += [2 * _correlations(x) for x in (curves, logs, logs - logs.mean(dim=0))]
            pairs.append((1.01 - roots @ roots.T).log() / 2 + 1)
            places = [round(quantile * (logs.shape[1] - 1)) for quantile in QUANTILES]
            own += [*logs.sort().values[:, places].T, (curves * logs).mean(dim=1)]
        return cls(affinities, torch.stack(pairs, dim=-1), torch.stack(own, dim=-1))


def _correlations(curves: Tensor) -> Tensor:
    units = normalize(curves - curves.mean(dim=1, keepdim=True), eps=1e-4)
    return units @ units.T


def _envelope_groups(envelopes: Tensor, count: int) -> Tensor:
    """Memberships, `(run, group, component)`, by NMF of the envelopes into those of the groups."""
    generator = torch.Generator().manual_seed(0)
    weights = 0.1 + torch.rand(NMF_RUNS, len(envelopes), count, generator=generator)
    weights = weights.to(envelopes.device)
    shared = envelopes.new_ones(NMF_RUNS, count, envelopes.shape[1])
    for _ in range(NMF_STEPS):
        shared = update_gains(envelopes, weights, shared, 1.5)
        weights = update_gains(envelopes.T, shared.mT, weights.mT, 1.5).mT
    return normalize((weights.mT * shared.sum(dim=2, keepdim=True)) ** 1.5, p=1, eps=1e-30)


class PairLayer(nn.Module):
    """Updates each pair from the paths through third components, as in AlphaFold's Evoformer."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.norm, self.edges = nn.LayerNorm(size), nn.Linear(size, size // 2)
        self.paths, self.own = nn.Linear(size // 2, size), nn.Linear(size, size)
        self.context, self.out = nn.Linear(2 * size, size), zero_linear(size, size)

    def forward(self, pairs: Tensor) -> Tensor:
        """Both are `(batch, component, component, size)`."""
        normed = self.norm(pairs)
        edges = self.edges(normed).movedim(-1, 1).contiguous()
        paths = (edges @ edges.mT / edges.shape[-1]).movedim(1, -1)
        rows = normed.mean(dim=2)
        context = self.context(torch.cat([rows, rows.mean(1, True).expand_as(rows)], dim=-1))
        hidden = self.own(normed) + self.paths(paths) + context[:, None] + context[:, :, None]
        return pairs + self.out(silu(hidden))


class CoactivationNetwork(Network):
    """Corrects the affinities of a summary's components.

    Args:
        size: The number of features of a pair.
        n_layers: How many times they are updated.
    """

    size: int = 32
    n_layers: int = 3

    def check(self) -> None:
        require_positive(size=self.size, n_layers=self.n_layers)

    def create_layers(self) -> None:
        size = self.size
        self.pairs = nn.Linear(N_PAIR_CUES, size)
        self.own = nn.Sequential(nn.Linear(N_OWN_CUES, size), nn.SiLU(), nn.Linear(size, 2 * size))
        self.layers = nn.Sequential(*(PairLayer(size) for _ in range(self.n_layers)))
        self.logits, self.weights = zero_linear(size, 1), zero_linear(2 * size, 1)

    def forward(self, pairs: Tensor, own: Tensor) -> tuple[Tensor, Tensor]:
        """The logits of a batch's pairs, and the log of each component's weight in clustering."""
        total, gap = self.own(own).chunk(2, dim=-1)
        features = self.pairs(pairs) + total[:, None] + total[:, :, None]
        features = self.layers(features + (gap[:, None] - gap[:, :, None]).abs())
        alone = torch.cat([features.mean(dim=2), features.diagonal(dim1=1, dim2=2).mT], dim=-1)
        log_weights = (self.weights(alone)[..., 0] + own[..., 0]).log_softmax(dim=1)
        return pairs[..., 0] + 2 * self.logits(features)[..., 0], log_weights

    def affinities(self, cues: Cues) -> Affinities:
        """Those of one recording. Their energies are not true ones, but favour quiet sources."""
        logits, log_weights = self(cues.pairs[None], cues.own[None])
        return replace(cues.affinities, logits=logits, energies=(2 * log_weights).exp())
