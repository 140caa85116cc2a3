"""Refusing marks that no stems could obey."""

from lightning_sep.applications.boxes import silenced_everywhere
from lightning_sep.applications.mark_prompts import middle_of, spectra_of
from lightning_sep.applications.marks import Edits, Mark
from lightning_sep.audio.stretches import Read
from lightning_sep.errors import InputError
from lightning_sep.nn.bands import bin_hz, power_of

QUIET_DB, SILENT_DB = -60, -110
"""Levels in a box, relative to full scale."""


def check_marks(edits: Edits, earlier: Edits, read: Read, rate: int) -> None:
    """Refuse what is new in the edits, if it asks for a sound to be nowhere, or for none at all."""
    known = set(silenced_everywhere(earlier.marks, len(earlier.sources)))
    for box in silenced_everywhere(edits.marks, len(edits.sources)):
        if box not in known and _level_db(box, read, rate) > QUIET_DB:
            raise InputError(
                f"Every source would be silent {_when(box)}, but the recording has sound there, "
                "and the stems must add up to it. Say whose it is, or take it out as a new source."
            )
    for mark in set(edits.marks) - set(earlier.marks):
        if mark.kind == "sounds" and _level_db(mark, read, rate) < SILENT_DB:
            raise InputError(f"There is no sound in the box {_when(mark)}. Draw it around one.")


def _level_db(box: Mark, read: Read, rate: int) -> float:
    box = middle_of(box)
    mixture = read(round(box.start * rate), round(box.end * rate) + 1).sum(dim=0)
    if not mixture.numel():
        return -float("inf")
    power, hz = power_of(spectra_of(mixture, rate)).sum(dim=(0, 2)), bin_hz(rate)
    spacing = float(hz[1])
    inside = power[(hz >= box.low_hz - spacing / 2) & (hz <= box.top_hz + spacing / 2)].sum()
    return float(
        10 * (mixture.var(dim=-1, correction=0).mean() * inside / (power.sum() + 1e-30)).log10()
    )


def _when(box: Mark) -> str:
    return f"from {box.start:.2f} to {box.end:.2f} s"
