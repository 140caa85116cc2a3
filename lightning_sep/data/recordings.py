"""A plain tree of recordings, of any length, for `predict`."""

import heapq
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from torch.utils.data import DataLoader

from lightning_sep.audio.find import Listing, list_tree
from lightning_sep.audio.read import open_file
from lightning_sep.data.module import Split, TrackDataModule
from lightning_sep.data.sharing import RankSampler
from lightning_sep.data.tracks import Track
from lightning_sep.errors import InputError
from lightning_sep.inference.ranks import gather, wait_for_all_ranks

SECONDS_PER_FILE = 0.5
"""Opening, writing and flushing a file takes about as long as separating this much of it."""
BYTES_PER_SECOND = 16_000
"""For a file whose header states no length."""


class Recordings(TrackDataModule):
    """Every recording under `root`. A batch is one file's `path`, which is read as it is needed."""

    layout = "a folder of recordings, in any subfolders"
    pending: Sequence[str] | None = None
    """The paths that are left to do, if not all are."""

    def find(self, split: Split) -> list[Track]:
        raise InputError(f"data: Recordings has no {split} tracks; use it with `predict` alone")

    def source_count(self) -> int:
        return 2

    def tree(self) -> Listing:
        """List the root, without any run's folder."""
        if not self.root.is_dir():
            raise InputError(f"{self.root}: no such folder; set data.root to {self.layout}")
        run = Path(self.trainer.default_root_dir).resolve() if self.trainer else None
        tree = list_tree(self.root, lambda path: path.resolve() == run or _holds_results(path))
        if not tree.audio or _holds_results(self.root):
            raise InputError(f"{self.root}: holds no audio files; set data.root to {self.layout}")
        return tree

    def name_of(self, path: Path) -> str:
        """Its path from the root."""
        return path.relative_to(self.root).as_posix()

    def predict_dataloader(self) -> DataLoader[Any]:
        rank, ranks = self._ranks
        names = self.pending
        if names is None:
            names = gather(list(map(self.name_of, self.tree().audio)) if rank == 0 else [])
        wait_for_all_ranks()
        measured = [(name, _seconds(self.root / name)) for name in names[rank::ranks]]
        wait_for_all_ranks()
        mine = share_by_duration(dict(gather(measured)), ranks)[rank]
        batches: Any = [{"path": str(self.root / name)} for name in mine] or [{}]
        return DataLoader(batches, batch_size=None, sampler=RankSampler(len(batches), 0, 1))


def share_by_duration(seconds: dict[str, float], ranks: int) -> list[list[str]]:
    """Give each file, from the longest, to the rank that has the least so far (Graham, 1969)."""
    shares: list[list[str]] = [[] for _ in range(ranks)]
    loads = [(0.0, rank) for rank in range(ranks)]
    for name in sorted(seconds, key=lambda name: (-seconds[name], name)):
        load, rank = loads[0]
        heapq.heapreplace(loads, (load + seconds[name] + SECONDS_PER_FILE, rank))
        shares[rank].append(name)
    return [sorted(share) for share in shares]


def _seconds(path: Path) -> float:
    """A file that cannot be read counts as empty here, and fails when it is separated."""
    with suppress(InputError, OSError):
        audio = open_file(path)
        return audio.expected_samples / audio.rate or path.stat().st_size / BYTES_PER_SECOND
    return 0.0


def _holds_results(folder: Path) -> bool:
    """Whether it is where `predict` wrote its stems, which must not be separated again."""
    return all(os.path.exists(path) for path in (folder / "work.json", folder.parent / "run.json"))
