"""A track's scores window by window, in the JSON that museval writes and reads."""

import json
from collections.abc import Mapping
from pathlib import Path

import torch
from torch import Tensor

from lightning_sep.data.tracks import Recording
from lightning_sep.files import atomic
from lightning_sep.metrics.bss_eval import bss_eval
from lightning_sep.metrics.ratios import is_silent


def save_museval_json(path: Path, stems: Mapping[str, Tensor], recording: Recording) -> None:
    """Write the BSS Eval ratios of matched stems. As in museval, a skipped window is `NaN`."""
    sources = [name for name, true in recording.references.items() if not is_silent(true)]
    if not sources:
        return
    estimates = torch.stack([stems[source] for source in sources])
    references = torch.stack([recording.references[source] for source in sources])
    windows = bss_eval(estimates, references, window=recording.rate)
    targets = [
        {
            "name": source,
            "frames": [
                {
                    "time": float(second),
                    "duration": 1.0,
                    "metrics": {
                        ratio.upper(): round(float(values[index, second]), 5)
                        for ratio, values in windows.items()
                    },
                }
                for second in range(windows["sdr"].shape[-1])
            ],
        }
        for index, source in enumerate(sources)
    ]
    with atomic(path) as partial:
        partial.write_text(json.dumps({"targets": targets}, indent=2) + "\n")
