"""Separating many recordings, any of which may fail without stopping the others."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from threading import Lock

from lightning_sep.audio.read import Audio
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.inference.destinations import Destination, OutputOptions, StemNames
from lightning_sep.inference.devices import pick_device
from lightning_sep.inference.manifest import Entry
from lightning_sep.inference.mixtures import open_track
from lightning_sep.inference.plans import Job
from lightning_sep.inference.streams import Runner, StemStream
from lightning_sep.inference.threads import ordered_map, thread_count
from lightning_sep.inference.writing import StemFiles, write_separation

Outcome = tuple[Entry, StemFiles | None]


@dataclass
class BatchEngine:
    """Checks and runs the jobs of a `Plan`.

    Attributes:
        seconds: The length of each pending job, as its header states it.
    """

    names: StemNames
    options: OutputOptions
    audio_track: int | None = None
    seconds: dict[Job, float] = field(default_factory=dict)

    def check(self, job: Job) -> Entry:
        """Whether a job is `pending`, `skipped` or `failed`, without separating anything."""
        try:
            destination = self.destination(job)
            if destination.is_done():
                return Entry(job.name, "skipped", str(job.folder))
            destination.check(destination.names.sources)
        except Exception as error:  # A damaged file can make a decoder raise anything.
            return Entry.failed(job.name, error)
        self.seconds[job] = destination.audio.expected_samples / destination.audio.rate
        return Entry(job.name, "pending", str(job.folder))

    def run(
        self,
        job: Job,
        start: Callable[[Audio, Progress], StemStream],
        progress: Progress = no_progress,
    ) -> Outcome:
        """Write the stems that `start` gives for a job's audio."""
        try:
            destination = self.destination(job)
            written = write_separation(destination, lambda: start(destination.audio, progress))
        except Exception as error:  # A full disk, a lack of memory, or a fault in a decoder.
            return Entry.failed(job.name, error), None
        if written is None:
            return Entry(job.name, "skipped", str(job.folder)), None
        warnings = [*destination.audio.repairs, *written.warnings]
        confidence = written.confidence and round(written.confidence, 3)
        sources = {source: each.record() for source, each in written.summaries.items()} or None
        entry = Entry(job.name, "done", str(job.folder), None, warnings, confidence, sources)
        return entry, written

    def run_pending(self, runner: Runner, progress: Progress) -> Iterator[Outcome]:
        """Short files get a thread each. A long file's chunks keep all the threads busy.

        Args:
            progress: Takes the seconds of audio that are done, of all the recordings.
        """
        new_progress, threads = _summing(progress), thread_count()
        is_on_cpu = pick_device(runner.device).type == "cpu"
        # matplotlib is not thread-safe.
        in_threads = is_on_cpu and runner.separator.is_thread_safe and not self.options.spectrograms
        longest = 2 * threads * Separator.chunk_seconds

        def run(job: Job) -> Outcome:
            return self.run(job, runner.start, new_progress())

        for are_short, group in groupby(self.seconds, lambda job: 0 < self.seconds[job] <= longest):
            jobs = list(group)
            if in_threads and are_short and len(jobs) > 1:
                yield from ordered_map(run, jobs, 8 * threads)
            else:
                yield from map(run, jobs)

    def destination(self, job: Job) -> Destination:
        """Open a job's file. No header is kept, so that memory stays flat over many files."""
        audio = open_track(job.path, self.audio_track, job.name)
        names = self.names.for_recording(audio)
        return Destination(audio, job.path, job.folder, names, self.options, job.path_id)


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
