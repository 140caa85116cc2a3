"""Where a recording's stems go, whether they are there already, and whether they may be written."""

import os
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from pathlib import Path

from lightning_sep.audio.formats import format_named
from lightning_sep.audio.read import Audio
from lightning_sep.audio.remix import REMIX, check_gains
from lightning_sep.audio.remux import remuxed_suffix
from lightning_sep.audio.write import check_format
from lightning_sep.contracts import Separator
from lightning_sep.errors import InputError, suggest
from lightning_sep.inference.counting import Counting
from lightning_sep.inference.folders import path_digest
from lightning_sep.inference.origins import UNKNOWN, Origin, digest, possible_stems
from lightning_sep.inference.outputs import check_output, file_id
from lightning_sep.inference.prompted import Prompted
from lightning_sep.storage.files import check_writable
from lightning_sep.storage.names import REST, portable_name

PICTURE = "spectrograms.png"
SELECTIONS = ".selections.txt"
IS_WINDOWS = os.name == "nt"


@dataclass(frozen=True)
class StemNames:
    """What a separator calls its stems.

    Attributes:
        named: False if they are only numbered.
        counted: Each recording gets as many of the `sources` as it has sounds.
        prompted: The separator, if each recording's names depend on its prompts.
        prompts: A digest of one recording's prompts.
    """

    sources: Sequence[str]
    named: bool = True
    counted: bool = False
    prompted: Prompted | None = None
    prompts: str = UNKNOWN

    @classmethod
    def of(cls, separator: Separator) -> "StemNames":
        """Read them from a separator."""
        prompted = separator if isinstance(separator, Prompted) else None
        return cls(separator.sources, separator.named, isinstance(separator, Counting), prompted)

    def for_recording(self, audio: Audio) -> "StemNames":
        """Those that one recording gets."""
        if self.prompted is None:
            return self
        sources, prompts = self.prompted.request_for(audio)
        return StemNames(sources, prompts=prompts)

    def prompt_files(self) -> Sequence[Path]:
        """What the separator reads besides the recording."""
        return self.prompted.files if self.prompted else ()

    def matches(self, path: Path) -> bool:
        """Whether the file is named like one of them, for any number of sources."""
        if self.named:
            return path.stem in self.sources
        return bool(re.fullmatch(r"source\d", path.stem))


@dataclass(frozen=True)
class OutputOptions:
    """What to write for each recording. Most are `separate_to_folder`'s arguments.

    Attributes:
        skip_existing: Skip a recording whose stems are all there, and finish one that has some.
        protected: The `file_id` of each file that must never be replaced or removed.
        scratch: Where to build a new folder of stems, so that it appears only when it is complete.
    """

    format: str = "wav"
    overwrite: bool = False
    spectrograms: bool = False
    pitch: bool = False
    remux: str | bool = False
    skip_existing: bool = False
    protected: Set[Hashable] = frozenset()
    scratch: Path | None = None
    detections: bool = False
    gains_db: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Destination:
    """The outputs of one recording.

    Attributes:
        file: Where `audio` was read from, unless it is samples in memory.
        path_id: The `path_digest` that identifies the file, if not that of its absolute path.
    """

    audio: Audio
    file: Path | None
    folder: Path
    names: StemNames
    options: OutputOptions
    path_id: str = ""

    def origin(self, sources: Sequence[str]) -> Origin:
        """What to tag the stems with."""
        file = self.file
        origin = Origin.of(file, self.path_id or path_digest(file)) if file else Origin()
        return origin._replace(sources=digest(sorted(sources)), prompts=self.names.prompts)

    def gains_digest(self) -> str:
        """What tells one remix of these stems from another."""
        return digest({source: float(db) for source, db in self.options.gains_db.items()})

    def stems(self, sources: Sequence[str]) -> list[Path]:
        """Each source's file."""
        return stem_paths(self.folder, sources, format_named(self.options.format).extension)

    def remixes(self) -> list[Path]:
        """The file of the remix, if one was asked for."""
        return self.stems([REMIX] if self.options.gains_db else [])

    def tables(self, sources: Sequence[str]) -> dict[str, Path]:
        """The file of each source's detections, if they were asked for."""
        wanted = [source for source in sources if source != REST and self.options.detections]
        return {source: self.stems([source])[0].with_suffix(SELECTIONS) for source in wanted}

    def videos(self, sources: Sequence[str]) -> dict[Path, Path]:
        """For each stem or remix that `remux` chooses, the copy of the video that it goes into."""
        chosen, name = self.options.remux, self.audio.name
        if not chosen:
            return {}
        if self.options.gains_db and chosen in (True, REMIX):
            chosen = REMIX
        elif chosen not in (True, *sources):
            cure = "add --gain NAME=DB" if chosen == REMIX else suggest(str(chosen), sources)
            raise InputError(f"remux: {name} has no stem {chosen}; {cure}")
        if self.file is None:
            raise InputError("remux: samples have no picture to keep; give the path of a video")
        suffix = remuxed_suffix(self.file, name)
        stems = self.stems(sources if chosen is True else [chosen])
        return {stem: stem.with_suffix(suffix) for stem in stems}

    def extras(self, sources: Sequence[str]) -> list[Path]:
        """The other files that were asked for."""
        picture = [self.folder / PICTURE] if self.options.spectrograms else []
        tracked = self.stems(sources) if self.options.pitch else []
        tables = [*(stem.with_suffix(".csv") for stem in tracked), *self.tables(sources).values()]
        return [*picture, *tables, *self.remixes(), *self.videos(sources).values()]

    def existing_stems(self) -> dict[Path, Origin | None]:
        """The files in the folder that are named like these stems, and the tag of each.

        So are the stems that were written along with one: an earlier `rest` needs its `dog`.
        """
        tags = {path: Origin.in_stem(path) for path in possible_stems(self.folder)}
        sets = {tag for path, tag in tags.items() if tag and self.names.matches(path)}
        return {
            path: tag
            for path, tag in tags.items()
            if self.names.matches(path) or (tag and _is_whole_set(tag, tags) and tag in sets)
        }

    def is_done(self) -> bool:
        """Whether `skip_existing` applies. The stems of other audio or prompts are refused."""
        if not (self.options.skip_existing and self.file and (existing := self.existing_stems())):
            return False
        origins = set(filter(None, existing.values()))
        if cause := self._difference(self.file, origins):
            if self.options.overwrite:
                return False
            raise InputError(f"{self.audio.name}: {self.folder} holds {cause}")
        counts = [int(origin.n_stems) for origin in origins if origin.n_stems.isdecimal()]
        count = max(counts, default=len(existing)) if self.names.counted else None
        sources = self.names.sources[:count]
        return all(path.exists() for path in [*self.stems(sources), *self.extras(sources)])

    def check(self, sources: Sequence[str]) -> None:
        """Refuse a folder that cannot take these stems. Call `is_done` first."""
        options = self.options
        check_format(self.audio, options.format)
        check_gains(options.gains_db, sources)
        check_writable(self.folder)
        ours = [path for path, origin in self.existing_stems().items() if origin]
        is_resumed = options.skip_existing and bool(ours)
        for stem in self.stems(sources):
            replaceable = options.overwrite or (is_resumed and stem in ours)
            check_output(stem, options.protected, replaceable)
        for extra in self.extras(sources):
            check_output(extra, options.protected, options.overwrite or is_resumed)
        for stale in ours:
            check_output(stale, (), options.overwrite or is_resumed)

    def _difference(self, file: Path, origins: Set[Origin]) -> str | None:
        """Why the files that are there are not those that were asked for, and the cure."""
        if other := next((origin for origin in origins if not origin.matches(file)), None):
            if other.path == path_digest(file):
                return "stems from before this file was changed; add --overwrite to replace them"
            return "the stems of another recording; choose another -o"
        cure = "choose another -o, or add --overwrite"
        sources = (UNKNOWN, digest(sorted(self.names.sources)))
        if self.names.named and any(origin.sources not in sources for origin in origins):
            return f"the stems of other sounds; {cure}"
        if any(origin.prompts != self.names.prompts for origin in origins):
            return f"stems that were made from other prompts; {cure}"
        remixes = (Origin.in_stem(path) for path in self.remixes() if path.exists())
        if any(tag is None or tag.gains != self.gains_digest() for tag in remixes):
            return f"another {REMIX}; {cure}"
        return None


def _is_whole_set(tag: Origin, tags: Mapping[Path, Origin | None]) -> bool:
    """Whether the files with this tag have just the names that they were written under.

    If not, one is a copy or has been renamed, and so is the user's to keep.
    """
    return tag.sources == digest(sorted(path.stem for path in tags if tags[path] == tag))


def stem_paths(folder: Path, sources: Sequence[str], extension: str) -> list[Path]:
    """A file for each source. Only Windows needs a name such as `a:b` changed."""
    names = [f"{source}.{extension}" for source in sources]
    return [folder / (portable_name(name) if IS_WINDOWS else name) for name in names]


def check_outputs(paths: Iterable[Path], inputs: Iterable[Audio], overwrite: bool) -> None:
    """Refuse paths that cannot be written, or that hold files which must stay. Inputs always do."""
    protected = {file_id(audio.name) for audio in inputs}
    for path in paths:
        check_output(path, protected, overwrite)
