"""Running one Separator over many recordings, of which any may fail alone."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from threading import Lock
from typing import Any

from lightning_sep.api.counting import Counting
from lightning_sep.api.separation import StemFiles, open_track, write_separated
from lightning_sep.audio.read import Audio
from lightning_sep.contracts import Progress, Separator
from lightning_sep.errors import InputError
from lightning_sep.inference import manifest
from lightning_sep.inference.destinations import Destination, earlier_stems
from lightning_sep.inference.devices import pick_device
from lightning_sep.inference.inputs import Origin
from lightning_sep.inference.threads import ordered_map, thread_count


@dataclass(frozen=True, slots=True)
class Job:
    """A recording that has passed its checks. Its header is read again when its turn comes."""

    path: Path
    name: str
    folder: Path
    seconds: float
    overwrite: bool


@dataclass
class Batch:
    """What is the same for all the recordings.

    Attributes:
        writing: The fields of a `Destination`, less its folder.
        running: `device`, `seed` and `raw`.
        skip_existing: Pass over a recording whose stems are all there.
    """

    separator: Separator
    writing: Mapping[str, Any]
    running: Mapping[str, Any]
    audio_track: int | None = None
    skip_existing: bool = False
    jobs: list[Job] = field(default_factory=list)

    def add(self, path: Path, name: str, folder: Path) -> manifest.Entry | None:
        """Check a recording and its destination. Gives the entry of one that will not be run."""
        try:
            audio, destination = self._open(path, name), Destination(folder, **self.writing)
            if self.skip_existing and (stems := earlier_stems(folder, self.separator)):
                if self._is_done(path, audio, destination, stems):
                    return {"path": name, "status": "skipped", "stems": str(folder)}
                destination.overwrite = True
            destination.check(audio, self.separator, path)
        except Exception as error:  # Whatever one file does to a decoder.
            return manifest.failed(name, error, name)
        self.jobs.append(
            Job(path, name, folder, audio.expected_samples / audio.rate, destination.overwrite)
        )
        return None

    def run(self, progress: Progress) -> Iterator[tuple[manifest.Entry, StemFiles | None]]:
        """Short files get a thread each. A long one's chunks keep all the threads busy.

        Args:
            progress: Takes the seconds of audio that are done, of all the recordings.
        """
        share_of_progress, threads = _summing(progress), thread_count()
        # matplotlib is not thread-safe.
        in_threads = self.separator.is_thread_safe and not self.writing.get("spectrograms")
        in_threads &= pick_device(self.running["device"]).type == "cpu"
        longest = 2 * threads * Separator.chunk_seconds
        for are_short, group in groupby(self.jobs, lambda job: 0 < job.seconds <= longest):
            some = list(group)
            if in_threads and are_short and len(some) > 1:
                yield from ordered_map(
                    lambda job: self._run(job, share_of_progress()), some, 8 * threads
                )
            else:
                yield from (self._run(job, share_of_progress()) for job in some)

    def _run(self, job: Job, progress: Progress) -> tuple[manifest.Entry, StemFiles | None]:
        is_new = not job.folder.exists()
        try:
            audio = self._open(job.path, job.name)
            destination = Destination(job.folder, **{**self.writing, "overwrite": job.overwrite})
            written = write_separated(
                audio, job.path, destination, self.separator, progress=progress, **self.running
            )
        except Exception as error:  # A full disk, a lack of memory, or a decoder's fault.
            if is_new:
                with suppress(OSError):
                    job.folder.rmdir()
            return manifest.failed(job.name, error, job.name), None
        entry = {"path": job.name, "status": "done", "stems": str(job.folder)}
        return entry | {"warnings": audio.repairs}, written

    def _open(self, path: Path, name: str) -> Audio:
        return open_track(path, self.audio_track, name)

    def _is_done(
        self, path: Path, audio: Audio, destination: Destination, stems: list[Path]
    ) -> bool:
        """False if a stopped run left only some of them. The stems of other audio are refused."""
        stored, own = Origin.in_stem(stems[0]), Origin.of(path)
        if stored and stored.contents != own.contents:
            if destination.overwrite:
                return False
            whose = "it as it was before" if stored.path == own.path else "another recording"
            cure = "pass --overwrite too" if stored.path == own.path else "choose another -o"
            raise InputError(
                f"{audio.name}: {destination.folder} holds the stems of {whose}; {cure}"
            )
        count = int(stored.n_stems) if stored and stored.n_stems.isdecimal() else len(stems)
        sources = self.separator.sources[: count if isinstance(self.separator, Counting) else None]
        is_whole = all(each.exists() for each in destination.files(sources, audio, path))
        if not (is_whole or stored or destination.overwrite):
            destination.check(audio, self.separator, path)
        return is_whole


def _summing(show: Progress) -> Callable[[], Progress]:
    """Makes a `Progress` for each file, from any thread. `show` gets their sum."""
    lock, total = Lock(), 0.0

    def new() -> Progress:
        own = 0.0

        def report(done: float) -> None:
            nonlocal own, total
            with lock:
                own, total = done, total + done - own
                show(total)

        return report

    return new
