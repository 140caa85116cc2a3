"""Dividing data among ranks, and resuming at the right batch after a restart."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from torch.utils.data import Dataset, DistributedSampler

from lightning_sep.audio.recording import Recording
from lightning_sep.data.batches import TrackBatch
from lightning_sep.data.tracks import Track

Loader = Callable[[], Recording | None]


class RankSampler(DistributedSampler[int]):
    """Gives rank `r` the indices `step * ranks + r`, from wherever `position` says to start.

    Lightning leaves a DistributedSampler alone, where it would wrap any other.
    """

    def __init__(
        self,
        steps: int,
        rank: int,
        ranks: int,
        position: Callable[[], int] = lambda: 0,
        repeats: int = 1,
    ) -> None:
        self.steps, self.rank, self.num_replicas = steps, rank, ranks
        self.position, self.repeats = position, repeats

    def __len__(self) -> int:
        return self.steps

    def __iter__(self) -> Iterator[int]:
        first = self.position()
        for step in range(first, first + self.steps):
            yield step // self.repeats * self.num_replicas + self.rank


class TrackBatches(Dataset[TrackBatch]):
    """Recordings that load on demand. Empty batches, not repeats, give all ranks as many."""

    def __init__(self, loaders: Sequence[Loader], ranks: int) -> None:
        self.loaders, self.ranks = loaders, ranks

    def __len__(self) -> int:
        return max(self.ranks, len(self.loaders) + -len(self.loaders) % self.ranks)

    def __getitem__(self, index: int) -> TrackBatch:
        recording = self.loaders[index]() if index < len(self.loaders) else None
        return TrackBatch.of(recording) if recording else TrackBatch()


class Mixtures(Dataset[TrackBatch]):
    """Tracks without their references. The latest stays in memory while it is being fitted."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        self.tracks = tracks
        self.latest: dict[int, Recording] = {}

    def __getitem__(self, index: int) -> TrackBatch:
        if index >= len(self.tracks):
            return TrackBatch()
        if index not in self.latest:
            self.latest = {index: replace(self.tracks[index].load(), references={})}
        return TrackBatch.of(self.latest[index])
