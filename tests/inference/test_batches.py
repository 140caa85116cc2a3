"""Folders, and batches that are stopped, run again or short of room."""

import errno
import io
import json
import os
import shutil
from pathlib import Path, PureWindowsPath

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep.baselines import EvenShare
from lightning_sep.inference import destinations, folders
from lightning_sep.storage.names import folded, portable_name
from tests.media import beeps, video
from tests.signals import encode, noise, read, read_stems, save

EVEN_SHARE = ("-o", "out", "--method", "mixture")


def lengths():
    """Each folder of stems, and how long they are."""
    found = {path.parent for path in Path("out").rglob("source1.wav")}
    return {folder.relative_to("out").as_posix(): read_stems(folder).shape[-1] for folder in found}


def test_a_folder_holds_whatever_can_be_read_and_the_rest_is_counted(command):
    Path("in").mkdir()
    codecs = {"avi": "mp3", "mts": "ac3", "ts": "aac", "mpg": "mp2", "wmv": "wmav2", "flv": "aac"}
    for extension, codec in codecs.items():
        video(Path(f"in/{extension}.{extension}"), [beeps(0.5, [0])], codec)
    for name in ("bwf.bwf", "bare"):
        save(Path("a.wav"), noise(99)).rename(f"in/{name}")
    Path("in/code.ts").write_text("export const a = 1;")
    Path("in/list.m3u8").write_text(
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nts.ts\n#EXT-X-ENDLIST"
    )
    Path("in/weights.bin").write_bytes(noise(20_000).numpy().tobytes())
    outcome = command("separate", "in", *EVEN_SHARE, "--json", "report.json")
    assert (outcome.code, set(lengths())) == (0, {*codecs, "bwf", "bare"})
    assert "8 done, 3 skipped (3 not audio), 0 failed." in outcome.err
    report = json.loads(Path("report.json").read_text())
    assert {f["path"]: f["status"] for f in report["files"]}["in/code.ts"] == "ignored"


@pytest.mark.parametrize("mirror", [[], ["--mirror"]])
def test_more_recordings_move_no_earlier_stems_and_all_are_rfoldered(command, mirror):
    before = {}
    for frames, site in enumerate(("B", "C", "A"), 100):
        save(Path(f"field/site{site}/day1/0600.WAV"), noise(frames))
        assert command("separate", "field", *EVEN_SHARE, "--skip-existing", *mirror).code == 0
        assert before.items() < lengths().items()
        before = lengths()
    flat = {"0600": 100, "siteC-day1-0600": 101, "siteA-day1-0600": 102}
    assert before == (
        {f"site{s}/day1/0600": n for n, s in enumerate("BCA", 100)} if mirror else flat
    )


def test_a_name_that_has_no_clash_stays_short(command):
    for frames, name in enumerate(("x-a", "x/a", "y/a"), 100):
        save(Path(f"in/{name}.wav"), noise(frames))
    command("separate", "in", *EVEN_SHARE)
    assert (lengths()["x-a"], sorted(lengths().values())) == (100, [100, 101, 102])


def test_a_stopped_batch_resumes_even_from_another_place(command):
    for index in range(3):
        save(Path(f"in/{index}.wav"), noise(100 + index))
    command("separate", "in/0.wav", "in/1.wav", *EVEN_SHARE)
    Path("out/1/source2.wav").unlink()
    stamp = Path("out/0/source1.wav").stat().st_mtime_ns
    outcome = command("separate", shutil.move("in", "moved"), *EVEN_SHARE, "--skip-existing")
    assert outcome.code == 0
    assert "2 done, 1 skipped (1 done before), 0 failed." in outcome.err
    assert Path("out/0/source1.wav").stat().st_mtime_ns == stamp
    assert len(list(Path("out").rglob("*.wav"))) == 6


def test_another_recordings_stems_are_not_taken_for_its_own(command):
    command("separate", save(Path("x/a.wav"), noise(100)), *EVEN_SHARE)
    outcome = command("separate", save(Path("y/a.wav"), noise(101)), *EVEN_SHARE, "--skip-existing")
    assert "another recording" in outcome.errors[0]
    assert lengths() == {"a": 100}


def test_a_small_edit_that_keeps_the_files_length_is_noticed(command):
    command("separate", path := save(Path("a.wav"), noise(100_000), subtype="PCM_24"), *EVEN_SHARE)
    with path.open("r+b") as file:
        file.seek(100_000)  # Between the start and the middle, which the quick digest samples.
        file.write(bytes(30))
    os.utime(path, (0, 0))
    assert "changed" in command("separate", "a.wav", *EVEN_SHARE, "--skip-existing").errors[0]
    assert command("separate", "a.wav", *EVEN_SHARE, "--skip-existing", "--overwrite").code == 0
    torch.testing.assert_close(read_stems(Path("out/a")).sum(dim=0), read(path)[0])


def test_a_recording_that_was_left_whole_counts_as_done(command):
    argv = "separate", save(Path("a.wav"), torch.zeros(800)), "-o", "out", "--sources", "auto"
    assert command(*argv).code == 0
    assert "1 done before" in command(*argv, "--skip-existing").err


@pytest.mark.parametrize("fault", ["disk", "memory"])
def test_a_full_disk_or_a_lack_of_memory_costs_one_file_and_one_line(command, monkeypatch, fault):
    for name, frames in (("a", 100), ("b", 9000), ("c", 102)):
        save(Path(f"in/{name}.wav"), noise(frames))
    fsync, estimate, large = os.fsync, EvenShare.estimate, []

    def full(descriptor):
        large.extend([1] * (os.fstat(descriptor).st_size > 9000))
        if len(large) == 2 and not large.append(1):  # At the second of its stems.
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    def greedy(self, mixture, *more):
        torch.empty(2**50 * (mixture.shape[-1] > 5000))
        return estimate(self, mixture, *more)

    monkeypatch.setattr(
        *{"disk": (os, "fsync", full), "memory": (EvenShare, "estimate", greedy)}[fault]
    )
    outcome = command("separate", "in", *EVEN_SHARE)
    (line,) = outcome.errors
    assert "in/b.wav" in line
    assert {"disk": "No space", "memory": "not enough memory"}[fault] in line
    assert (outcome.code, lengths()) == (1, {"a": 100, "c": 102})
    assert not Path("out/b").exists()


def test_a_link_that_loops_gets_one_line(command):
    save(Path("in/sub/a.wav"), noise(99))
    Path("in/sub/up").symlink_to("..")
    Path("in/self.wav").symlink_to("self.wav")
    outcome = command("separate", "in", *EVEN_SHARE)
    assert (outcome.err.count("in/sub/up"), len(outcome.errors), lengths()) == (1, 1, {"a": 99})
    assert "loops" in outcome.errors[0]


def test_a_dash_reads_standard_input(command, monkeypatch):
    piped = encode(Path("a.mp3"), [noise(1, 4000)], "mp3", 8000).read_bytes()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(piped)))
    assert command("separate", "-", *EVEN_SHARE).code == 0
    assert lengths() == {"stdin": 4000}
    assert "standard input: is empty" in command("denoise", "-", "-o", "other").errors[0]


@pytest.mark.parametrize(
    ("name", "folder"),
    [("song ", "song_"), ("CON", "_CON"), ("nul.x", "_nul.x"), ("a:b", "a_b"), ("end.", "end_")],
)
def test_a_folders_name_is_legal_on_windows(command, name, folder):
    command("separate", save(Path(f"{name}.wav"), noise(99)), *EVEN_SHARE)
    assert lengths() == {folder: 99}


def test_on_windows_a_stems_name_is_legal_too(monkeypatch):
    monkeypatch.setattr(destinations, "IS_WINDOWS", True)
    paths = destinations.stem_paths(Path(), ["a:b", "aux"], "wav")
    assert [path.name for path in paths] == ["a_b.wav", "_aux.wav"]


@given(st.text(st.sampled_from('aA. :*"\\\nCON1é') | st.characters(), max_size=8))
def test_any_name_becomes_one_that_windows_takes(text):
    name = portable_name(text)
    assert not PureWindowsPath(name).is_reserved()
    assert PureWindowsPath(name).parts == (name,)
    assert name == name.rstrip(". ") == portable_name(name)


@given(
    st.sets(
        st.lists(st.sampled_from(["a", "A", "a-b", "b", "a.b", "a:b"]), min_size=1, max_size=3).map(
            tuple
        ),
        min_size=1,
        max_size=9,
    ),
    st.booleans(),
)
def test_no_two_files_share_a_folder(names, mirror):
    files = [
        Path("in", *parts[:-1], f"{parts[-1]}.{kind}") for parts in names for kind in ("b", "wav")
    ]
    options = {
        file: folders.mirrored_names(file, folders.path_digest(file))
        if mirror
        else folders.flat_names(file, Path("in"))
        for file in files
    }
    assert len(set(map(folded, folders.assign(options, {}).values()))) == len(options)
