"""PESQ and STOI, the measures of speech enhancement. They need the extra `speech`."""

import warnings
from importlib.util import find_spec

import torch
from torch import Tensor

from lightning_sep.audio.convert import resample
from lightning_sep.errors import InputError

RATE = 16_000
MAX_PESQ_SECONDS = 10
"""ITU-T P.862 is for clips of about 8 s, and its code overruns a buffer on much longer ones."""


def check_installed() -> None:
    """Refuse to begin without the packages that torchmetrics calls."""
    if missing := [name for name in ("pesq", "pystoi") if find_spec(name) is None]:
        raise InputError(
            f"protocol: speech needs {' and '.join(missing)}; "
            "install the extra, as with pip install '.[speech]' in a clone"
        )


def pesq(estimate: Tensor, reference: Tensor, rate: int) -> Tensor:
    """Wide-band PESQ (ITU-T P.862.2) of `(channel, time)` signals, in mono, from 1 to 4.64.

    A long track gets the mean over equal pieces. It is NaN if PESQ finds no speech in any of them.
    """
    from pesq import PesqError
    from torchmetrics.functional.audio import perceptual_evaluation_speech_quality

    both = _in_mono(estimate, reference, rate)
    scores = []
    for own, true in both.tensor_split(-(-both.shape[1] // (MAX_PESQ_SECONDS * RATE)), dim=1):
        if not true.any():
            continue
        try:
            score = perceptual_evaluation_speech_quality(own, true, RATE, "wb") if own.any() else 1
        except PesqError:  # It is too short, or holds no utterance.
            continue
        scores.append(float(score))
    return torch.tensor(scores).mean()


def stoi(estimate: Tensor, reference: Tensor, rate: int) -> Tensor:
    """STOI (Taal et al., 2011) of `(channel, time)` signals, in mono, from 0 to 1.

    It is NaN if the reference has under 0.4 s of sound.
    """
    from torchmetrics.functional.audio import short_time_objective_intelligibility

    own, true = _in_mono(estimate, reference, rate)
    if len(true) < 0.4 * RATE:
        return torch.tensor(torch.nan)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", category=RuntimeWarning, module="pystoi")
        try:
            return short_time_objective_intelligibility(own, true, RATE).float()
        except RuntimeWarning:  # pystoi would give 0.00001.
            return torch.tensor(torch.nan)


def _in_mono(estimate: Tensor, reference: Tensor, rate: int) -> Tensor:
    return resample(torch.stack([estimate.mean(dim=0), reference.mean(dim=0)]), rate, RATE)
