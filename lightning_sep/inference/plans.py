"""Finding the recordings of a batch, and giving each a folder for its stems."""

import logging
import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from lightning_sep.audio.find import Listing, list_tree
from lightning_sep.audio.formats import EXTENSIONS
from lightning_sep.inference import folders
from lightning_sep.inference.destinations import StemNames
from lightning_sep.inference.manifest import IN_THE_OUTPUT, LIKE_A_STEM, NOT_AUDIO, Entry
from lightning_sep.inference.origins import Origin, possible_stems
from lightning_sep.inference.outputs import file_id

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Job:
    """A recording to separate.

    Attributes:
        name: What the manifest calls it.
        path_id: The `path_digest` by which its stems are recognised.
    """

    path: Path
    name: str
    folder: Path
    path_id: str


@dataclass
class Plan:
    """The work of a batch.

    Attributes:
        others: The entries of everything that was found but will not be separated.
        protected: The `file_id` of every input.
    """

    jobs: list[Job] = field(default_factory=list)
    others: list[Entry] = field(default_factory=list)
    protected: set[Hashable] = field(default_factory=set)

    @classmethod
    def of_inputs(
        cls, paths: Sequence[Path], output: Path, names: StemNames, mirror: bool
    ) -> "Plan":
        """For files and folders that are named on a command line."""
        plan, roots = cls(), dict[str, tuple[Path, Path | None]]()
        for path in paths:
            root = path if os.path.isdir(path) else None
            for file in plan._recordings_under(root, output, names) if root else [path]:
                roots.setdefault(os.path.abspath(file), (file, root))
        plan.others = [entry for entry in plan.others if os.path.abspath(entry.path) not in roots]
        naming = folders.mirrored_input_names if mirror else folders.flat_names
        options = {file: naming(file, root) for file, root in roots.values()}
        plan._add_jobs(options, output)
        return plan

    @classmethod
    def of_archive(cls, root: Path, listing: Listing, output: Path) -> "Plan":
        """For a tree whose files are known by their paths from its root, so that it may move."""
        plan, options = cls(), {}
        for file in listing.audio:
            relative = PurePosixPath(file.relative_to(root).as_posix())
            options[file] = folders.mirrored_names(relative, folders.path_digest(relative))
        plan._add_jobs(options, output, root)
        plan._add_others(listing, root)
        return plan

    def _add_jobs(
        self, options: Mapping[Path, list[str]], output: Path, archive: Path | None = None
    ) -> None:
        """A recording keeps the folder that holds its stems, whatever has been added beside it."""
        names = {file: _name(file, archive) for file in options}
        ids = {
            file: folders.path_digest(PurePosixPath(name) if archive else file)
            for file, name in names.items()
        }
        owned = {}
        for file, candidates in options.items():
            for name in candidates:
                origins = filter(None, map(Origin.in_stem, possible_stems(output / name)))
                owners = {origin.path for origin in origins}
                if ids[file] in owners:
                    owned[file] = name
                elif owners and archive:  # The stems of a file that has left the archive stay too.
                    owned[output / name] = name
        for file, folder in folders.assign(options, owned).items():
            self.jobs.append(Job(file, names[file], output / folder, ids[file]))
            self.protected.add(file_id(file))

    def _add_others(self, listing: Listing, archive: Path | None = None) -> None:
        for path in listing.others:
            self.others.append(Entry(_name(path, archive), "ignored", cause=NOT_AUDIO))
        for folder, cause in listing.unread.items():
            self.others.append(Entry(_name(folder, archive), "failed", cause=cause))

    def _recordings_under(self, root: Path, output: Path, names: StemNames) -> list[Path]:
        listing, real_root, real_output = list_tree(root), root.resolve(), output.resolve()
        if real_output == real_root:
            files = self._without_stems(listing.audio, root, names)
        elif real_root.is_relative_to(real_output):
            files = listing.audio
        else:
            files = self._outside_output(listing.audio, real_output)
            listing.others = [path for path in listing.others if not _is_in(path, real_output)]
        if not (files or listing.unread):
            listing.unread[root] = f"{root}: holds no audio files; give a file, or a folder of them"
        self._add_others(listing)
        return files

    def _without_stems(self, files: list[Path], root: Path, names: StemNames) -> list[Path]:
        """For an input folder that is the output too. A file with no tag may be the user's own."""
        stem_folders = {
            root / name
            for file in files
            for name in (*folders.flat_names(file, root), *folders.mirrored_input_names(file, root))
        }
        recordings = []
        for file in files:
            if file.parent in stem_folders and _is_our_output(file):
                continue
            if file.parent in stem_folders and names.matches(file):
                log.warning("%s: was skipped, since %s", file, LIKE_A_STEM)
                self.others.append(Entry(str(file), "ignored", cause=LIKE_A_STEM))
                self.protected.add(file_id(file))
            else:
                recordings.append(file)
        return recordings

    def _outside_output(self, files: list[Path], output: Path) -> list[Path]:
        recordings = []
        for file in files:
            if not _is_in(file, output):
                recordings.append(file)
            elif not _is_our_output(file):
                self.others.append(Entry(str(file), "ignored", cause=IN_THE_OUTPUT))
        return recordings


def _name(path: Path, archive: Path | None) -> str:
    return path.relative_to(archive).as_posix() if archive else str(path)


def _is_in(file: Path, real_folder: Path) -> bool:
    return file.parent.resolve().is_relative_to(real_folder)


def _is_our_output(file: Path) -> bool:
    """Whether it is a tagged stem, or the video that `remux` made of one."""
    if file.suffix[1:] in EXTENSIONS:
        return Origin.in_stem(file) is not None
    stems = (file.with_suffix(f".{extension}") for extension in EXTENSIONS)
    return any(map(Origin.in_stem, stems))
