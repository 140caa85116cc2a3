"""Writing one recording's stems and extra files, as they are separated."""

import logging
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from lightning_sep.audio.pitch_csv import write_pitch
from lightning_sep.audio.read import open_file
from lightning_sep.audio.remux import remux
from lightning_sep.audio.write import write_stems
from lightning_sep.inference.destinations import PICTURE, Destination
from lightning_sep.inference.locks import locked
from lightning_sep.inference.outputs import file_id
from lightning_sep.inference.streams import StemStream

PARTIAL_FILES = f".{'[0-9a-f]' * 32}.part"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StemFiles:
    """What `separate_to_folder` wrote: each stem, the `Stems.confidence`, any videos."""

    paths: list[Path]
    confidence: float | None
    videos: Sequence[Path] = ()
    warnings: Sequence[str] = ()


def write_separation(destination: Destination, start: Callable[[], StemStream]) -> StemFiles | None:
    """Write the stems that `start` gives. Returns None if `skip_existing` finds them there.

    The folder is checked under its lock, since another command may have written to it.
    """
    with _workplace(destination) as workplace:
        if workplace.is_done():
            return None
        stream = start()
        workplace.check(stream.sources)
        paths, tag = workplace.stems(stream.sources), workplace.origin().tag(len(stream.sources))
        write_stems(paths, stream.blocks, workplace.audio, workplace.options.format, tag)
        _remove_stale_stems(workplace, paths)
        _write_extras(workplace, stream.sources)
    videos = list(destination.videos(stream.sources).values())
    stems = destination.stems(stream.sources)
    return StemFiles(stems, stream.confidence(), videos, stream.warnings())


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


def _remove_stale_stems(destination: Destination, written: Sequence[Path]) -> None:
    """Stems of an earlier separation would not add up with the new ones."""
    new = set(map(file_id, written))
    for path, origin in destination.existing_stems().items():
        if file_id(path) in new:
            continue
        if origin and file_id(path) not in destination.options.protected:
            path.unlink()
        else:
            log.warning("%s: was kept, but is not one of the new stems beside it", path)


def _write_extras(destination: Destination, sources: Sequence[str]) -> None:
    paths = destination.stems(sources)
    if destination.options.pitch:
        for path in paths:
            write_pitch(path.with_suffix(".csv"), open_file(path))
    if destination.options.spectrograms:
        from lightning_sep.audio.pictures import draw_spectrograms  # matplotlib is slow to import.

        stems = {path.stem: open_file(path) for path in paths}
        draw_spectrograms(destination.folder / PICTURE, {"mixture": destination.audio, **stems})
    for stem, video in destination.videos(sources).items():
        assert destination.file
        remux(destination.file, open_file(stem), video)
