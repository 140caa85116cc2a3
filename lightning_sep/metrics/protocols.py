"""The ways to score a track. They give different figures, so each has a name."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean, median
from typing import Literal

import torch
from torch import Tensor

from lightning_sep.audio.convert import resample
from lightning_sep.errors import InputError, suggest
from lightning_sep.metrics import ratios, speech
from lightning_sep.metrics.bss_eval import bss_eval
from lightning_sep.metrics.museval_json import Frames, save_museval_json
from lightning_sep.metrics.ratios import Signals, each_source
from lightning_sep.metrics.scores import median_bss_eval
from lightning_sep.metrics.sisec import import_museval, museval_windows, save_track_store

ProtocolName = Literal["global", "museval", "sisec", "instglow", "speech"]


@dataclass
class Measures:
    """A protocol's measurements of one track.

    Attributes:
        values: Pairs of a metric's key and its `(source,)` values. A NaN is left out.
        windows: BSS Eval's ratios before their medians are taken, `(source, window)`.
    """

    values: list[tuple[str, Tensor]]
    windows: dict[str, Tensor] = field(default_factory=dict)


@dataclass(frozen=True)
class Protocol:
    """How to measure a track, and how to average over tracks.

    Attributes:
        metrics: The heading of each metric, by key. The first leads the table.
        measure: Takes estimates, references, their mixture and their rate.
        package: What computes the first metric.
        save: Writes a track's windows as museval's JSON.
    """

    title: str
    metrics: Mapping[str, str]
    measure: Callable[[Signals, Signals, Tensor, int], Measures]
    average: Callable[[list[float]], float]
    package: str = "torchmetrics"
    save: Callable[[Path, Frames], None] | None = None


def _whole_track(estimates: Signals, references: Signals, mixture: Tensor, rate: int) -> Measures:
    si_sdr = each_source(ratios.si_sdr, estimates, references)
    unprocessed = each_source(ratios.si_sdr, [mixture] * len(references), references)
    return Measures(
        [
            ("sdr", each_source(ratios.global_sdr, estimates, references)),
            ("si_sdr", si_sdr),
            ("si_sdri", si_sdr - unprocessed),
            ("lsd", each_source(ratios.log_spectral_distance, estimates, references)),
        ]
    )


def _bss_eval(estimates: Signals, references: Signals, mixture: Tensor, rate: int) -> Measures:
    windows = bss_eval(estimates, references, window=rate)
    medians = median_bss_eval(windows, estimates, references)
    return Measures([(f"bss_{ratio}", values) for ratio, values in medians.items()], windows)


def _sisec(estimates: Signals, references: Signals, mixture: Tensor, rate: int) -> Measures:
    windows = museval_windows(estimates, references, rate)
    medians = [(f"sisec_{name}", rows.nanquantile(0.5, dim=-1)) for name, rows in windows.items()]
    return Measures(medians, windows)


def _pieces(estimates: Signals, references: Signals, mixture: Tensor, rate: int) -> Measures:
    piece_rate, quiet_energy = 22_050, 20

    def pieces(signals: Signals) -> Iterator[Tensor]:
        monos = [resample(signal.mean(dim=0, keepdim=True), rate, piece_rate) for signal in signals]
        piece = 60 * piece_rate
        # The last piece takes the remainder.
        cuts = list(range(piece, monos[0].shape[-1] - piece + 1, piece))
        yield from torch.stack(monos).tensor_split(cuts, dim=-1)

    values = []
    for estimate, reference in zip(pieces(estimates), pieces(references), strict=True):
        loud = reference.square().sum(dim=(1, 2)) > quiet_energy
        values.append(("piece_sdr", ratios.global_sdr(estimate, reference).where(loud, torch.nan)))
    return Measures(values)


def _speech(estimates: Signals, references: Signals, mixture: Tensor, rate: int) -> Measures:
    pairs = list(zip(estimates, references, strict=True))
    return Measures(
        [
            (measure.__name__, torch.stack([measure(*pair, rate) for pair in pairs]))
            for measure in (speech.pesq, speech.stoi)
        ]
    )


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
        _bss_eval,
        median,
        "lightning-sep",
        save_museval_json,
    ),
    "sisec": Protocol(
        "SiSEC 2018, by museval: median over 1 s windows, then over tracks (dB)",
        {"sisec_sdr": "SDR", "sisec_sir": "SIR", "sisec_sar": "SAR", "sisec_isr": "ISR"},
        _sisec,
        median,
        "museval",
        save_track_store,
    ),
    "instglow": Protocol(
        "InstGlow's protocol, median over 60 s mono pieces (dB)",
        {"piece_sdr": "SDR"},
        _pieces,
        median,
    ),
    "speech": Protocol(
        "Speech quality (1 to 4.64) and intelligibility (0 to 1), mean over tracks",
        {"pesq": "PESQ", "stoi": "STOI"},
        _speech,
        fmean,
    ),
}


def checked_protocols(names: Iterable[ProtocolName]) -> tuple[ProtocolName, ...]:
    """Refuse a protocol that does not exist or cannot run here, before any work is done."""
    names = tuple(dict.fromkeys(names))
    for name in names:
        if name not in PROTOCOLS:
            raise InputError(f"protocol: there is no {name!r}; {suggest(name, PROTOCOLS)}")
    if "sisec" in names:
        import_museval()
    if "speech" in names:
        speech.check_installed()
    return names
