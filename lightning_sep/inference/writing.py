"""Writing one recording's stems and extra files, as they are separated."""

import logging
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from lightning_sep.audio.labels import Label, raven_table
from lightning_sep.audio.pitch_csv import write_pitch
from lightning_sep.audio.read import open_file
from lightning_sep.audio.remix import REMIX, write_remix
from lightning_sep.audio.remux import remux
from lightning_sep.audio.write import write_stems
from lightning_sep.inference.destinations import PICTURE, SELECTIONS, Destination
from lightning_sep.inference.locks import locked
from lightning_sep.inference.origins import Origin
from lightning_sep.inference.outputs import file_id
from lightning_sep.inference.streams import StemStream
from lightning_sep.inference.summaries import StemSummary
from lightning_sep.storage.files import write_text

PARTIAL_FILES = f".{'[0-9a-f]' * 32}.part"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StemFiles:
    """What `separate_to_folder` wrote.

    Attributes:
        paths: Each stem.
        confidence: As for `Stems`.
        summaries: As for `Stems`.
        tables: The Raven table of each stem's detections, if they were asked for.
    """

    paths: list[Path]
    confidence: float | None
    videos: Sequence[Path] = ()
    warnings: Sequence[str] = ()
    summaries: Mapping[str, StemSummary] = field(default_factory=dict)
    tables: Sequence[Path] = ()
    remix: Path | None = None


def write_separation(destination: Destination, start: Callable[[], StemStream]) -> StemFiles | None:
    """Write the stems that `start` gives. Returns None if `skip_existing` finds them there.

    The folder is checked under its lock, since another command may have written to it.
    """
    with _workplace(destination) as workplace:
        if workplace.is_done():
            return None
        stream = start()
        workplace.check(stream.sources)
        paths, origin = workplace.stems(stream.sources), workplace.origin(stream.sources)
        earlier, tag = workplace.existing_stems(), origin.tag(len(paths))
        write_stems(paths, stream.blocks, workplace.audio, workplace.options.format, tag)
        _remove_stale_stems(workplace, earlier, paths)
        _warn_of_stale_extras(workplace, earlier, stream.sources)
        _write_tables(workplace, stream.summaries())
        _write_extras(workplace, stream.sources, origin)
    return StemFiles(
        destination.stems(stream.sources),
        stream.confidence(),
        list(destination.videos(stream.sources).values()),
        stream.warnings(),
        stream.summaries(),
        list(destination.tables(stream.sources).values()),
        next(iter(destination.remixes()), None),
    )


@contextmanager
def _workplace(destination: Destination) -> Iterator[Destination]:
    """The destination under its lock, or a scratch folder that is then renamed to it."""
    folder, scratch = destination.folder, destination.options.scratch
    if scratch is None or folder.exists():
        with locked(folder):
            for partial in folder.glob(PARTIAL_FILES):  # Left by a command that was killed.
                partial.unlink(missing_ok=True)
            yield destination
        return
    scratch.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=scratch) as temporary:
        staged = Path(temporary, "stems")
        yield replace(destination, folder=staged)
        folder.parent.mkdir(parents=True, exist_ok=True)
        staged.rename(folder)


def _remove_stale_stems(
    destination: Destination, earlier: Mapping[Path, Origin | None], written: Sequence[Path]
) -> None:
    """Stems of an earlier separation would not add up with the new ones."""
    new = set(map(file_id, written))
    for path, origin in earlier.items():
        if file_id(path) in new:
            continue
        if origin and file_id(path) not in destination.options.protected:
            path.unlink()
            log.info("%s: was removed, since it does not add up with the new stems", path)
        else:
            log.warning("%s: was kept, but is not one of the new stems beside it", path)


def _warn_of_stale_extras(
    destination: Destination, earlier: Mapping[Path, Origin | None], sources: Sequence[str]
) -> None:
    """They stay, since a table may have been corrected, and a remix is a result in itself."""
    tagged = [path for path, origin in earlier.items() if origin]
    made = {new for old in tagged for new in (old.with_suffix(SELECTIONS), old.with_stem(REMIX))}
    for path in sorted(made - {*destination.stems(sources), *destination.extras(sources)}):
        if path.exists():
            log.warning("%s: was kept, but is from before the new stems beside it", path)


def _write_tables(destination: Destination, summaries: Mapping[str, StemSummary]) -> None:
    for source, path in destination.tables(list(summaries)).items():
        labels = [
            Label(source, d.start_seconds, d.end_seconds, "", d.low_hz, d.high_hz, score=d.score)
            for d in summaries[source].detections
        ]
        write_text(path, raven_table(labels, destination.audio.rate / 2))


def _write_extras(destination: Destination, sources: Sequence[str], origin: Origin) -> None:
    paths, options = destination.stems(sources), destination.options
    for path in destination.remixes():
        by_source = dict(zip(sources, map(open_file, paths), strict=True))
        tag = origin._replace(gains=destination.gains_digest()).tag(0)
        write_remix(path, by_source, options.gains_db, options.format, tag)
    if options.pitch:
        for path in paths:
            write_pitch(path.with_suffix(".csv"), open_file(path))
    if options.spectrograms:
        from lightning_sep.audio.pictures import draw_spectrograms  # matplotlib is slow to import.

        stems = {path.stem: open_file(path) for path in paths}
        draw_spectrograms(destination.folder / PICTURE, {"mixture": destination.audio, **stems})
    for stem, video in destination.videos(sources).items():
        assert destination.file
        remux(destination.file, open_file(stem), video)
