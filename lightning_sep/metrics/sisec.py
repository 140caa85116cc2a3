"""The figures of SiSEC 2018 (Stöter et al., 2018), computed and stored by museval itself."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lightning_sep.audio.libraries import import_sigsep
from lightning_sep.errors import InputError
from lightning_sep.metrics.bss_eval import RATIOS
from lightning_sep.metrics.museval_json import Frames
from lightning_sep.metrics.ratios import Signals
from lightning_sep.storage.files import atomic

STORE = "scores.pandas"


def import_museval() -> Any:
    """Import museval, or raise an `InputError` that says what to install."""
    return import_sigsep("museval", needed_by="protocol sisec")


def museval_windows(estimates: Signals, references: Signals, rate: int) -> dict[str, Tensor]:
    """BSS Eval v4's ratios in windows of 1 s, `(source, window)`. An infinite one is NaN."""
    museval = import_museval()
    target, estimated = (
        np.stack([signal.T.cpu().numpy() for signal in signals], dtype=np.float64)
        for signals in (references, estimates)
    )
    try:
        ratios = museval.metrics.bss_eval(target, estimated, window=rate, hop=rate)[:4]
    except ValueError as error:
        raise InputError(
            "protocol sisec: museval cannot score a stem whose channels add up to silence; "
            "use the protocol museval"
        ) from error
    windows = torch.from_numpy(np.stack(ratios))
    return dict(zip(RATIOS, windows.where(windows.isfinite(), torch.nan), strict=True))


def save_track_store(path: Path, frames: Frames) -> None:
    """Write a track's JSON through museval's `TrackStore`."""
    store = import_museval().TrackStore(path.stem)
    for source, ratios in frames.items():
        store.add_target(source, ratios)
    with atomic(path) as partial:
        store.save(partial)


def save_eval_store(folder: Path) -> None:
    """Gather the JSON of the tracks under a folder into a file for museval's `EvalStore.load`."""
    museval = import_museval()
    store = museval.EvalStore()
    for path in sorted(folder.glob("*/*.json")):
        store.add_track(museval.aggregate.json2df(json.loads(path.read_bytes()), path.stem))
    with atomic(folder / STORE) as partial:
        store.save(partial)
