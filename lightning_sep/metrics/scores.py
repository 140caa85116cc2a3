"""The Metrics. Each takes one track at a time, and gives the mean over sources and tracks."""

from abc import abstractmethod
from typing import Any, Literal

import torch
from torch import Tensor
from torchmetrics import Metric

from lightning_sep.errors import InputError
from lightning_sep.metrics import ratios
from lightning_sep.metrics.bss_eval import bss_eval
from lightning_sep.metrics.order import best_order
from lightning_sep.metrics.ratios import Signals


class SourceMetric(Metric):
    """A score of each source, averaged. Silent references are left out, and counted in `skipped`.

    Args:
        named: False to match estimates to references in their best order.
    """

    is_differentiable = False
    higher_is_better = True
    full_state_update = False
    total: Tensor
    scored: Tensor
    skipped: Tensor

    def __init__(self, named: bool = True, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.named = named
        for state in ("total", "scored", "skipped"):
            self.add_state(state, torch.tensor(0.0), dist_reduce_fx="sum")

    @abstractmethod
    def by_source(self, estimates: Tensor, references: Tensor, mixture: Tensor) -> Tensor:
        """Score matched estimates against references that are not silent, giving `(source,)`."""

    def update(self, estimates: Tensor, references: Tensor, mixture: Tensor | None = None) -> None:
        """Add a track.

        Args:
            estimates: `(source, channel, time)`, or `(source, time)`.
            references: The same shape.
            mixture: The shape of one source. It is the references' sum if it is not given.
        """
        if estimates.shape != references.shape or references.ndim not in (2, 3):
            raise InputError(
                f"estimates {tuple(estimates.shape)} and references {tuple(references.shape)}: "
                "give both as (source, channel, time), in one shape"
            )
        mixture = torch.atleast_2d(references.sum(dim=0) if mixture is None else mixture)
        if references.ndim == 2:
            estimates, references = estimates[:, None], references[:, None]
        if not self.named:
            estimates = estimates[best_order(estimates, references)]
        audible = ~ratios.is_silent(references)
        if audible.any():
            self.total += float(
                self.by_source(estimates[audible], references[audible], mixture).sum()
            )
        self.scored += int(audible.sum())
        self.skipped += int((~audible).sum())

    def compute(self) -> Tensor:
        """The mean of all that was scored."""
        return self.total / self.scored


class SiSdr(SourceMetric):
    """Scale-invariant SDR."""

    def by_source(self, estimates: Tensor, references: Tensor, mixture: Tensor) -> Tensor:
        return ratios.si_sdr(estimates, references)


class SiSdrImprovement(SourceMetric):
    """SI-SDR, minus that of the mixture itself."""

    def by_source(self, estimates: Tensor, references: Tensor, mixture: Tensor) -> Tensor:
        return ratios.si_sdr(estimates, references) - ratios.si_sdr(mixture, references)


class GlobalSdr(SourceMetric):
    """The Music Demixing Challenge's SDR, over a whole track."""

    def by_source(self, estimates: Tensor, references: Tensor, mixture: Tensor) -> Tensor:
        return ratios.global_sdr(estimates, references)


class LogSpectralDistance(SourceMetric):
    """The distance between log spectra, in dB."""

    higher_is_better = False

    def by_source(self, estimates: Tensor, references: Tensor, mixture: Tensor) -> Tensor:
        return ratios.log_spectral_distance(estimates, references)


class BssEval(SourceMetric):
    """One ratio of BSS Eval v4, as its median over windows of `window` samples."""

    def __init__(
        self,
        ratio: Literal["sdr", "isr", "sir", "sar"] = "sdr",
        window: int = 44_100,
        named: bool = True,
        **kwargs: Any,
    ) -> None:
        super().__init__(named, **kwargs)
        self.ratio, self.window = ratio, window

    def by_source(self, estimates: Tensor, references: Tensor, mixture: Tensor) -> Tensor:
        windows = bss_eval(estimates, references, self.window)
        return median_bss_eval(windows, estimates, references)[self.ratio]


def median_bss_eval(
    windows: dict[str, Tensor], estimates: Signals, references: Signals
) -> dict[str, Tensor]:
    """Each ratio's median over windows, or over one whole window if the sources never meet."""
    if windows["sdr"].isnan().all():
        windows = bss_eval(estimates, references, references[0].shape[-1])
    return {ratio: values.nanquantile(0.5, dim=-1) for ratio, values in windows.items()}
