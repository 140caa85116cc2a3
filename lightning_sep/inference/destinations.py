"""Where a recording's stems go, and whether they may."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from lightning_sep.audio.formats import format_named
from lightning_sep.audio.read import Audio
from lightning_sep.audio.remux import remuxed_suffix
from lightning_sep.audio.write import check_format
from lightning_sep.contracts import Separator
from lightning_sep.errors import InputError, suggest
from lightning_sep.inference.inputs import Origin, audio_in
from lightning_sep.storage.files import check_new_file, check_writable
from lightning_sep.storage.names import portable_name

PICTURE = "spectrograms.png"
IS_WINDOWS = os.name == "nt"


@dataclass
class Destination:
    """A folder, and what to write in it. The fields are `separate_to_folder`'s arguments."""

    folder: Path
    format: str = "wav"
    overwrite: bool = False
    spectrograms: bool = False
    pitch: bool = False
    remux: str | bool = False

    def stems(self, sources: Sequence[str]) -> list[Path]:
        """Each source's file."""
        return stem_paths(self.folder, sources, format_named(self.format).extension)

    def videos(self, sources: Sequence[str], audio: Audio, file: Path | None) -> dict[Path, Path]:
        """The copy of the video `file` that each of the chosen stems goes into."""
        if not self.remux:
            return {}
        if self.remux not in (True, *sources):
            raise InputError(
                f"remux: {audio.name} has no stem {self.remux}; {suggest(str(self.remux), sources)}"
            )
        if file is None:
            raise InputError("remux: samples have no picture to keep; give the path of a video")
        suffix, pairs = (
            remuxed_suffix(file, audio.name),
            zip(sources, self.stems(sources), strict=True),
        )
        return {
            stem: stem.with_suffix(suffix) for name, stem in pairs if self.remux in (True, name)
        }

    def files(self, sources: Sequence[str], audio: Audio, file: Path | None) -> list[Path]:
        """All that will be written."""
        stems = self.stems(sources)
        extras = [self.folder / PICTURE] if self.spectrograms else []
        extras += [path.with_suffix(".csv") for path in stems] if self.pitch else []
        return [*stems, *extras, *self.videos(sources, audio, file).values()]

    def check(self, audio: Audio, separator: Separator, file: Path | None) -> None:
        """Refuse a folder that cannot take the stems, before any work."""
        check_format(audio, self.format)
        check_writable(self.folder)
        paths = [
            *earlier_stems(self.folder, separator),
            *self.files(separator.sources, audio, file),
        ]
        check_outputs(paths, [audio], self.overwrite)


def stem_paths(folder: Path, sources: Sequence[str], extension: str) -> list[Path]:
    """A file for each source. Only Windows needs a name such as `a:b` changed."""
    names = [f"{source}.{extension}" for source in sources]
    return [folder / (portable_name(name) if IS_WINDOWS else name) for name in names]


def check_outputs(paths: Iterable[Path], inputs: Iterable[Audio], overwrite: bool) -> None:
    """Refuse paths that cannot be written, or that hold files which must stay. Inputs always do."""
    files = [audio.name for audio in inputs if os.path.exists(audio.name)]
    for path in paths:
        if path.exists() and any(map(path.samefile, files)):
            raise InputError(f"{path}: is the input, and would be replaced; choose another -o")
        check_new_file(path, overwrite)


def earlier_stems(folder: Path, separator: Separator) -> list[Path]:
    """The files in a folder that are named as this separator names its stems."""
    names = "|".join(map(re.escape, separator.sources)) if separator.named else r"source\d"
    paths = [path for path in audio_in(folder) if re.fullmatch(names, path.stem)]
    # An MP3 with no tag of ours is the user's own copy of a stem.
    return [path for path in paths if format_named(path.suffix[1:]).bits or Origin.in_stem(path)]
