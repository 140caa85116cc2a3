"""Saying in plain words what each stem holds, and how far to trust it."""

from collections.abc import Iterator

from lightning_sep.errors import one_line
from lightning_sep.inference.destinations import StemNames
from lightning_sep.inference.summaries import LOW_CONFIDENCE, StemSummary
from lightning_sep.inference.writing import StemFiles

EXPECT = {
    "clean": "probably clean",
    "fair": "expect traces of the other sounds",
    "poor": "expect much of the other sounds in it",
}
MAX_LISTED_SPANS = 4
THROUGHOUT = 0.9
"""A stem that is active for this fraction of the time is heard throughout."""


def verdict(name: str, written: StemFiles, names: StemNames) -> Iterator[str]:
    """The lines that follow a recording's stems."""
    count, confidence = len(written.paths), written.confidence or 0
    if count == 1:
        yield (
            f"{name}: seems to hold one sound ({confidence:.0%} likely), so it was left whole; "
            "to split it anyway, give --sources 2"
        )
    elif names.counted:
        yield f"{name}: counted {count} sounds; if you hear more or fewer, give --sources N"
    else:
        yield f"{name}:"
    for source, summary in written.summaries.items():
        yield f"  {one_line(source)}: {_described(summary)}"
    if count == 1 or written.confidence is None:
        return
    chance = (
        f"about a {min(9, max(1, round(10 * confidence)))} in 10 chance that the sounds are "
        "clearly further apart than in the recording"
    )
    if names.named or confidence >= LOW_CONFIDENCE:
        yield f"  Confidence {confidence:.2f}: {chance}. It does not say how clean they are."
    else:
        counting = "" if names.counted else "--sources auto, "
        yield (
            f"warning: {name}: low confidence ({confidence:.2f}): only {chance}; listen to the "
            f"stems, and if they are poor, try {counting}--like NAME=CLIP or `edit`"
        )


def _described(summary: StemSummary) -> str:
    if not summary.found:
        return "no sound of its own was found"
    band = f"{_rounded(summary.low_hz)} to {_rounded(summary.high_hz)} Hz"
    expected = f"; {EXPECT[summary.quality]}" if summary.quality else ""
    return f"{band}; heard {_when(summary)}{expected}"


def _when(summary: StemSummary) -> str:
    if summary.active_seconds >= THROUGHOUT * summary.seconds:
        return "throughout"
    count = len(summary.detections)
    if count <= MAX_LISTED_SPANS:
        spans = summary.spans(count)
        return "at " + ", ".join(f"{_clock(start)}-{_clock(end)}" for start, end in spans)
    ((start, end),) = summary.spans(1)
    total = f"{summary.active_seconds:.0f} s in all"
    return f"{count} times from {_clock(start)} to {_clock(end)}, for {total}"


def _rounded(hz: float) -> str:
    """To two significant digits."""
    return f"{float(f'{hz:.2g}'):,.0f}"


def _clock(seconds: float) -> str:
    minutes, tenths = divmod(round(10 * seconds), 600)
    lead = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
    return f"{lead}:{tenths / 10:04.1f}"
