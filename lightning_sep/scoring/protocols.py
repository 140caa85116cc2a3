"""The ways to score a track. They give different figures, so each has a name."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from statistics import fmean, median
from typing import Literal

from torch import Tensor

from lightning_sep.audio.convert import resample
from lightning_sep.metrics import ratios
from lightning_sep.metrics.scores import median_bss_eval

ProtocolName = Literal["global", "museval", "instglow"]
Measures = Iterator[tuple[str, Tensor]]
"""Pairs of a metric's key and its `(source,)` values. A NaN is left out."""


@dataclass(frozen=True)
class Protocol:
    """How to measure a track, and how to sum up many.

    Attributes:
        metrics: The heading of each metric, by key. The first leads the table.
        measure: Takes estimates, references, their mixture and their rate.
    """

    title: str
    metrics: Mapping[str, str]
    measure: Callable[[Tensor, Tensor, Tensor, int], Measures]
    average: Callable[[list[float]], float]


def _whole_track(estimates: Tensor, references: Tensor, mixture: Tensor, rate: int) -> Measures:
    si_sdr = ratios.si_sdr(estimates, references)
    yield "sdr", ratios.global_sdr(estimates, references)
    yield "si_sdr", si_sdr
    yield "si_sdri", si_sdr - ratios.si_sdr(mixture, references)
    yield "lsd", ratios.log_spectral_distance(estimates, references)


def _windows(estimates: Tensor, references: Tensor, mixture: Tensor, rate: int) -> Measures:
    for ratio, values in median_bss_eval(estimates, references, window=rate).items():
        yield f"bss_{ratio}", values


def _pieces(estimates: Tensor, references: Tensor, mixture: Tensor, rate: int) -> Measures:
    piece_rate, quiet_energy = 22_050, 20
    estimates, references = (
        resample(samples.mean(dim=1, keepdim=True), rate, piece_rate)
        for samples in (estimates, references)
    )
    piece = 60 * piece_rate
    # The last piece takes the remainder.
    cuts = list(range(piece, references.shape[-1] - piece + 1, piece))
    for estimate, reference in zip(
        estimates.tensor_split(cuts, dim=-1), references.tensor_split(cuts, dim=-1), strict=True
    ):
        loud = reference.square().sum(dim=(1, 2)) > quiet_energy
        yield "piece_sdr", ratios.global_sdr(estimate, reference).where(loud, float("nan"))


PROTOCOLS: dict[ProtocolName, Protocol] = {
    "global": Protocol(
        "Whole tracks, mean over tracks (dB)",
        {"sdr": "SDR", "si_sdri": "SI-SDRi", "si_sdr": "SI-SDR", "lsd": "LSD"},
        _whole_track,
        fmean,
    ),
    "museval": Protocol(
        "BSS Eval v4, median over 1 s windows, then over tracks (dB)",
        {"bss_sdr": "SDR", "bss_sir": "SIR", "bss_sar": "SAR", "bss_isr": "ISR"},
        _windows,
        median,
    ),
    "instglow": Protocol(
        "InstGlow's protocol, median over 60 s mono pieces (dB)",
        {"piece_sdr": "SDR"},
        _pieces,
        median,
    ),
}
