"""`denoise` on speech, animals and music that it never saw, beside other denoisers."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any

from torch import Tensor

from experiments.measuring.checkouts import Checkout, checked_out
from experiments.measuring.command import run_experiment
from experiments.measuring.held_out import with_held_out
from experiments.measuring.intervals import Interval, mean_interval
from experiments.measuring.noisy import NoisySets
from experiments.measuring.records import Row
from experiments.models import denoisers
from lightning_sep.audio.recording import Recording
from lightning_sep.metrics import ratios, speech
from lightning_sep.metrics.oracle import oracle_stems
from lightning_sep.nn.bands import stft_at

Signals = dict[str, list[Tensor]]
"""What each denoiser kept of each recording of a set."""
HUM, EVENTS = "speech under rumble and hum", "speech under places and events"


def noisy_sets(sets: NoisySets, count: int) -> dict[str, list[Recording]]:
    places = sets.places()
    found = {
        HUM: sets.speech_under_rumble_and_hum(count),
        "speech under places": sets.speech_under(places, count),
        "speech under places of the park": sets.speech_under(sets.park(), count),
        "speech under machines": sets.speech_under(sets.machines(), count),
        EVENTS: sets.speech_under_events(2 * count),
        "animals over places": sets.animals_over(places, 2),
        "animals that never pause, over places": sets.choruses_over(places),
    }
    if choruses := sets.places(choruses=True):
        found["animals over birds or crickets"] = sets.animals_over(choruses, 1)
    return found


def denoised(checkout: Checkout, recordings: Sequence[Recording], **settings: Any) -> list[Tensor]:
    return [stems["signal"] for stems, _ in checkout.call("denoise", recordings, **settings)]


def rivals(name: str, recordings: Sequence[Recording]) -> Signals:
    """The other denoisers that suit a set, the oracle masks and the mixture."""
    functions: dict[str, Callable[[Recording], Tensor]] = {}
    if name.startswith("speech"):
        functions["RNNoise"] = denoisers.rnnoise
    functions["noisereduce"] = denoisers.spectral_gating
    functions["spectral subtraction"] = denoisers.spectral_subtraction
    if name == HUM:
        functions["high-pass and notches"] = denoisers.high_pass_and_notches
    functions["oracle masks"] = lambda noisy: next(iter(oracle_stems(noisy, stft_at(noisy.rate))))
    functions["mixture"] = lambda noisy: noisy.mixture
    return {key: list(map(function, recordings)) for key, function in functions.items()}


def scores(
    measure: Callable[[Tensor, Recording], Tensor],
    signals: Signals,
    recordings: Sequence[Recording],
) -> dict[str, Interval]:
    return {
        key: mean_interval(float(measure(*pair)) for pair in zip(kept, recordings, strict=True))
        for key, kept in signals.items()
    }


def si_sdr_gain(signal: Tensor, noisy: Recording) -> Tensor:
    reference = noisy.references["signal"][None]
    return ratios.si_sdr(signal[None], reference) - ratios.si_sdr(noisy.mixture[None], reference)


def sdr(signal: Tensor, clean: Recording) -> Tensor:
    return ratios.global_sdr(signal[None], clean.mixture[None])


def pesq(signal: Tensor, noisy: Recording) -> Tensor:
    return speech.pesq(signal, noisy.references["signal"], noisy.rate)


def stoi(signal: Tensor, noisy: Recording) -> Tensor:
    return speech.stoi(signal, noisy.references["signal"], noisy.rate)


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    speech.check_installed()
    sets = NoisySets(options.datasets, options.clips, options.split)
    gains, qualities, intelligibilities, harms = [], [], [], []
    with checked_out(options.commit) as checkout:
        for name, recordings in noisy_sets(sets, options.mixtures).items():
            signals = {"denoise": denoised(checkout, recordings, strength=options.strength)}
            if name.startswith("speech") and not options.commit:  # Older ones have no `keep`.
                settings = {"strength": options.strength, "keep": "speech"}
                signals["keep speech"] = denoised(checkout, recordings, **settings)
            signals |= rivals(name, recordings)
            row: Row = {"mixtures": name, "count": len(recordings)}
            gain = scores(si_sdr_gain, signals, recordings)
            ours = gain.get("keep speech", gain["denoise"]) if name == EVENTS else gain["denoise"]
            gains.append(row | gain | {"worst": min(ours["tracks"])})
            if name.startswith("speech"):
                qualities.append(row | scores(pesq, signals, recordings))
                intelligibilities.append(row | scores(stoi, signals, recordings))
        for name, recordings in {
            "speech": sets.clean_speech(),
            "songs": sets.clean_songs(),
        }.items():
            signals = {"denoise": denoised(checkout, recordings, strength=options.strength)}
            signals["noisereduce"] = list(map(denoisers.spectral_gating, recordings))
            signals["RNNoise"] = [denoisers.rnnoise(recording) for recording in recordings]
            kept = scores(sdr, signals, recordings)
            row = {"clean": name, "count": len(recordings), "worst": min(kept["denoise"]["tracks"])}
            harms.append(row | kept)
    return {
        "Mean SI-SDR improvement of the signal (dB)": gains,
        "PESQ": qualities,
        "STOI": intelligibilities,
        "SDR of what is kept of clean recordings (dB)": harms,
    }


if __name__ == "__main__":
    parser = with_held_out(__doc__)
    parser.add_argument("--mixtures", type=int, default=20)
    parser.add_argument("--strength", type=float, default=1.0)
    run_experiment(parser, measure)
