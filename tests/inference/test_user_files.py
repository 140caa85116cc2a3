"""A batch never loses, replaces or overlooks a file of the user's."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import pytest

from lightning_sep import Edits, InputError, load, separate_to_folder
from lightning_sep.inference.locks import locked
from tests.media import beeps, video
from tests.signals import noise, read_stems, save

QUICK = ("--method", "mixture")


def recordings(*names):
    """Write a different recording under each name, and return their bytes."""
    paths = [save(Path(name), noise(100 + index)) for index, name in enumerate(names)]
    return {path: path.read_bytes() for path in paths}


def are_unchanged(files):
    return files == {path: path.read_bytes() for path in files}


def statuses():
    return {
        file["path"]: file["status"] for file in json.loads(Path("r.json").read_text())["files"]
    }


def test_two_separations_into_one_folder_take_turns():
    first, second = recordings("a/0600.wav", "b/0600.wav")
    separator, others = load("mixture"), []

    def start_the_second(seconds):
        if not others:
            others.append(pool.submit(separate_to_folder, second, "out", separator))
            with pytest.raises(TimeoutError):
                others[0].result(timeout=0.2)

    with ThreadPoolExecutor(1) as pool:
        separate_to_folder(first, "out", separator, progress=start_the_second)
    with pytest.raises(InputError, match="already exists"):
        others[0].result()
    assert read_stems(Path("out")).shape == (2, 1, 100)
    assert len(list(Path("out").iterdir())) == 2


@pytest.mark.parametrize(
    ("argv", "name", "theirs"),
    [
        (["separate", "a.wav", "-o", "out", *QUICK], "", "out/a/source1.wav"),
        (
            ["separate", "a.wav", "-o", "out", *QUICK, "--json", "out/r.json"],
            "r.json",
            "out/r.json",
        ),
    ],
)
def test_a_command_that_waited_checks_its_output_again(command, argv, name, theirs):
    recordings("a.wav")
    holding, theirs = Event(), Path(theirs)

    def other_command():
        with locked(theirs.parent, name):
            holding.set()
            Event().wait(0.2)
            theirs.write_text("theirs")

    with ThreadPoolExecutor(1) as pool:
        pool.submit(other_command)
        assert holding.wait(60)
        (error,) = command(*argv).errors
    assert "already exists" in error
    assert theirs.read_text() == "theirs"


@pytest.mark.parametrize(
    ("other", "options"),
    [
        ("d/song/source1.wav", []),
        ("d/song/source2.csv", ["--pitch"]),
        ("d/song/spectrograms.png", ["--spectrograms"]),
        ("d/song/source1.mkv", ["--remux", "source1"]),
        ("j.wav", ["--json", "j.wav"]),
        ("j.wav", ["--json", "d/../j.wav"]),
    ],
)
def test_no_output_replaces_an_input(command, other, options):
    Path("d/song").mkdir(parents=True)
    video(Path("d/song.mkv"), [beeps(0.2, [0])], "aac")
    Path(other).write_text("an input, even though it is damaged")
    outcome = command("separate", "d/song.mkv", other, "-o", "d", "--overwrite", *QUICK, *options)
    assert any("would be replaced" in line or "is a recording" in line for line in outcome.errors)
    assert Path(other).read_text() == "an input, even though it is damaged"


@pytest.mark.parametrize(
    "argv",
    [
        "separate out/source1/source1.wav -o out --method mixture",
        "separate link.wav out/source1.wav -o out --method mixture",
        "separate out -o out --method mixture",
        "separate link.wav -o new --edits edits.json --json edits.json",
        "separate link.wav -o new --method mixture --json out/source1.wav",
        "separate link.wav -o new --method mixture --json new/link/source1.wav",
        "evaluate out/source1 out/source1 --json out/source1/source1.wav",
    ],
)
def test_overwrite_spares_whatever_the_command_reads_or_reports(command, argv):
    files = recordings("out/source1/source1.wav", "out/source1.wav")
    Path("link.wav").symlink_to("out/source1/source1.wav")
    Edits(("a", "b")).save(Path("edits.json"))
    files[Path("edits.json")] = Path("edits.json").read_bytes()
    assert command(*argv.split(), "--overwrite").code == 1
    assert are_unchanged(files)


@pytest.mark.parametrize("given", ["d", "d/song.wav"])
def test_only_stems_with_our_tag_are_removed(command, given):
    recordings("d/song.wav")
    command("separate", "d/song.wav", "-o", "d", *QUICK, "--sources", 4)
    files = recordings("d/song/source3.wav", "d/song/source1.flac")
    outcome = command("separate", given, "-o", "d", *QUICK, "--overwrite")
    assert outcome.code == 0
    assert are_unchanged(files)
    assert not Path("d/song/source4.wav").exists()
    assert any("source3.wav: was kept" in line for line in outcome.warnings)


def test_a_stale_stem_that_is_an_input_is_kept(command):
    recordings("a.wav")
    command("separate", "a.wav", "-o", "out", *QUICK, "--sources", 3)
    inputs = "a.wav", "out/a/source3.wav"
    assert command("separate", *inputs, "-o", "out", *QUICK, "--overwrite").code == 0
    assert Path("out/a/source3.wav").exists()


def test_resuming_replaces_no_file_without_our_tag(command):
    recordings("a.wav")
    command("separate", "a.wav", "-o", "out", *QUICK)
    files = recordings("out/a/source3.wav")
    argv = "separate", "a.wav", "-o", "out", *QUICK, "--sources", 4, "--skip-existing"
    assert "--overwrite" in command(*argv).errors[0]
    assert are_unchanged(files)


@pytest.mark.parametrize(
    ("output", "ignored"), [("d", "d/dawn/source7.wav"), ("d/dawn", "d/dawn/")]
)
def test_every_recording_is_in_the_report_and_no_stem_is(command, output, ignored):
    files = recordings("d/dawn/dawn.wav", "d/dawn/take2.wav", "d/dawn/source7.wav", "d/dusk/a.wav")
    for status in ("done", "skipped"):
        command("separate", "d", "-o", output, *QUICK, "--json", "r.json", "--skip-existing")
        names = map(str, files)
        assert statuses() == {n: "ignored" if n.startswith(ignored) else status for n in names}
    assert are_unchanged(files)


def test_videos_that_were_remuxed_into_the_input_folder_are_no_inputs(command):
    Path("d").mkdir()
    video(Path("d/song.mkv"), [beeps(0.2, [0])], "aac")
    for _ in range(2):
        argv = "-o", "d", *QUICK, "--remux", "--overwrite", "--json", "r.json"
        assert command("separate", "d", *argv).code == 0
        assert statuses() == {"d/song.mkv": "done"}
