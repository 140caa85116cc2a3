"""A perceptron that corrects one source's mask, bin by bin."""

import torch
from torch import Tensor, nn

from lightning_sep.models.corrector.features import MASK_FLOOR, N_FEATURES
from lightning_sep.nn.network import Network


class CorrectingNetwork(Network):
    """Says how much of each bin moves between a marked source and the others.

    Args:
        hidden: The width of its two hidden layers.
    """

    hidden: int = 48

    def create_layers(self) -> None:
        self.layers = nn.Sequential(
            nn.Linear(N_FEATURES + 2, self.hidden),
            nn.ReLU(inplace=True),
            nn.Linear(self.hidden, self.hidden),
            nn.ReLU(inplace=True),
        )
        self.heads = nn.Linear(self.hidden, 2)
        nn.init.zeros_(self.heads.weight)
        nn.init.zeros_(self.heads.bias)

    def forward(self, features: Tensor, mask: Tensor, is_present: Tensor) -> Tensor:
        """The transfer: -1 if all of a bin leaves the source, and 1 if the others' part joins it.

        Args:
            features: `(..., N_FEATURES)`.
            mask: The source's, `(...)`, after the marks of other sources and kinds.
            is_present: True if the marks say where the source is, and False where it is not.
        """
        mask = mask.clamp(MASK_FLOOR, 1 - MASK_FLOOR)
        logit = mask.logit()
        more = torch.stack([logit / 3, is_present.to(mask).expand_as(mask)], dim=-1)
        absent, present = self.heads(self.layers(torch.cat([features, more], dim=-1))).unbind(-1)
        change = (logit + 3 * torch.where(is_present, present, absent)).sigmoid() - mask
        return change / torch.where(change < 0, mask, 1 - mask)


def transferred(parts: Tensor, is_source: Tensor, transfer: Tensor, weights: Tensor) -> Tensor:
    """Apply a transfer to masks or to spectra, `(source, ...)`. Their sum stays the same.

    Args:
        is_source: 1 for the marked source, and 0 for the others.
        weights: What leaves the source is divided among the others in proportion to these.
    """
    weights = (weights + 1e-12) * (1 - is_source)
    leaving = (parts * is_source).sum(dim=0) * (-transfer).relu()
    joining = parts * ((1 - is_source) * transfer.relu())
    shares = weights / weights.sum(dim=0) - is_source
    return parts + shares * leaving - joining + is_source * joining.sum(dim=0)
