"""What each stem holds, and how far to trust it, judged from the stems alone."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from torch import Tensor

from lightning_sep.audio.activity import Activity, Frames
from lightning_sep.inference.detections import Detection, detect, mean_purity
from lightning_sep.storage.names import REST

Quality = Literal["clean", "fair", "poor"]
CLEAN_PURITY, FAIR_PURITY = 0.9, 0.75
LOW_CONFIDENCE = 0.5
MAX_REPORTED_SPANS = 20


@dataclass(frozen=True)
class StemSummary:
    """Where a stem's sound lies, and whether to expect it to be clean.

    Attributes:
        low_hz: 95% of its energy lies between this and `high_hz`.
        detections: Where it is active. With none, its sound was not found.
        quality: `clean`, `fair` (with traces of other sounds) or `poor`. It is None for a sound
            that was not found, for a recording that was left whole, and for `raw` stems.
        seconds: The stem's length.
    """

    low_hz: float
    high_hz: float
    detections: Sequence[Detection]
    quality: Quality | None
    seconds: float

    @property
    def found(self) -> bool:
        """Whether its sound is heard anywhere."""
        return bool(self.detections)

    @property
    def active_seconds(self) -> float:
        """The length of all its detections."""
        return sum(each.end_seconds - each.start_seconds for each in self.detections)

    def spans(self, most: int) -> list[tuple[float, float]]:
        """The start and end of each detection. If they are too many, the nearest are joined."""
        starts = [each.start_seconds for each in self.detections]
        ends = [each.end_seconds for each in self.detections]
        by_gap = sorted(range(1, len(starts)), key=lambda at: ends[at - 1] - starts[at])
        cuts = sorted(by_gap[: most - 1])
        pairs = zip([0, *cuts], [*cuts, len(starts)], strict=True)
        return [(starts[first], ends[after - 1]) for first, after in pairs if after]

    def record(self) -> dict[str, Any]:
        """As plain values, of a size that does not grow with the recording."""
        if not self.found:
            return {"found": False}
        return {
            "found": True,
            "quality": self.quality,
            "low_hz": round(self.low_hz),
            "high_hz": round(self.high_hz),
            "detections": len(self.detections),
            "active_seconds": round(self.active_seconds, 2),
            "active": [[round(at, 2) for at in span] for span in self.spans(MAX_REPORTED_SPANS)],
        }


class Summarizer:
    """Sums up stems as their blocks pass through `watching`.

    Args:
        raw: The stems were not made by masks, so their overlap says nothing of their quality.
    """

    def __init__(self, sources: Sequence[str], rate: int, raw: bool = False) -> None:
        self.sources, self.activity = sources, Activity(len(sources), rate)
        self.is_judged = len(sources) > 1 and not raw

    def watching(self, blocks: Iterable[Tensor]) -> Iterator[Tensor]:
        """Yield the same `(source, channel, time)` blocks."""
        for block in blocks:
            self.activity.add(block)
            yield block
            del block  # Before the next one is made.

    def summaries(self, confidence: float | None = None) -> dict[str, StemSummary]:
        """Call it after the last block. With a low `confidence`, no stem counts as clean."""
        seconds, summaries = self.activity.n_samples / self.activity.rate, {}
        is_doubtful = confidence is not None and confidence < LOW_CONFIDENCE
        for source, (frames, band) in zip(self.sources, self.activity.finish(), strict=True):
            detections = detect(frames, self.activity.frame_seconds, seconds)
            quality = _quality(frames, is_doubtful) if detections and self.is_judged else None
            summaries[source] = StemSummary(*band, detections, quality, seconds)
        return summaries


def absences(summaries: Mapping[str, StemSummary]) -> list[str]:
    """A warning for each sound that was asked for and not found."""
    return [
        f"{source} was not found; if you can hear it, mark it in this recording and give that "
        "label file, or give a clearer clip"
        for source, summary in summaries.items()
        if source != REST and not summary.found
    ]


def _quality(frames: Frames, is_doubtful: bool) -> Quality:
    overall = mean_purity(frames)
    if overall >= CLEAN_PURITY and not is_doubtful:
        return "clean"
    return "fair" if overall >= FAIR_PURITY else "poor"
