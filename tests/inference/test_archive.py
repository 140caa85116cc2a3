"""`predict` on a plain tree of recordings, and a `test` that resumes where it stopped."""

import json
import os
import shutil
import signal
import time
from pathlib import Path

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep import separate
from lightning_sep.audio.find import Listing
from lightning_sep.core.separating import SeparatingModule
from lightning_sep.data.recordings import SECONDS_PER_FILE, share_by_duration
from lightning_sep.inference.plans import Plan
from tests.runs import RUN, small_masks
from tests.signals import noise, read, read_stems, save
from tests.system import archive, jobs

PREDICT = ("predict", "--config", jobs.CONFIGS / "data/recordings.yaml", "--data.root", "tree")
STEMS = Path("run/predict/stems")
LOG = Path("log")


def manifest(folder="run/predict"):
    return {f["path"]: f for f in json.loads(Path(folder, "manifest.json").read_text())["files"]}


def times():
    return {path: path.stat().st_mtime_ns for path in STEMS.rglob("*.wav")}


def test_stems_mirror_the_tree_and_are_those_of_separate(command, dataset):
    command("fit", *small_masks(dataset), *RUN)
    names = {
        "a.wav": "a",
        "x/y/=b c.flac": "x/y/=b c",
        "x/c.wav": "x/c.wav",
        "x/C.flac": "x/C.flac",
    }
    names |= {"x/y.wav": "x/y.wav"}
    for index, name in enumerate(names):
        save(Path("tree", name), noise(1 + index % 2, 900 + 110_000 * (index == 1), seed=index))
    Path("tree/x/loop").symlink_to("..")
    assert command(*PREDICT, "--ckpt_path", "run/checkpoints/last.ckpt").code == 0
    assert {path: file["stems"] for path, file in manifest().items()} == names
    for name, folder in names.items():
        expected = separate(Path("tree", name), checkpoint="run/checkpoints/last.ckpt")
        torch.testing.assert_close(read(STEMS / folder / "hum.wav")[0], expected["hum"])

    command("fit", *small_masks(dataset), *RUN, "--trainer.max_steps", 20)
    before = times()
    assert "5 done, 0 skipped" in command(*PREDICT, *RUN).out
    assert times() == before
    assert Path("run/predict-2/stems/a/hum.wav").exists()


def test_a_bad_file_is_listed_and_a_rerun_does_only_what_is_left(command):
    for name in "abd":
        save(Path(f"tree/{name}.wav"), noise(900))
    save(Path("tree/late.wav"), torch.cat([noise(200_000), torch.tensor([torch.nan])]))
    Path("tree/c.mp3").write_text("no audio")
    Path("tree/gone.wav").symlink_to("nowhere")
    Path("tree/notes.txt").touch()
    argv = [*PREDICT, "--model", "hpss", *RUN]
    outcome = command(*argv)
    assert outcome.code == 1
    assert "3 of 6 inputs failed" in outcome.errors[0]
    files = manifest()
    assert [f["status"][0] for f in files.values()] == list("ddfdffi")
    assert "cannot be read as audio" in files["c.mp3"]["cause"]
    assert "NaN" in files["late.wav"]["cause"]
    assert sorted(path.name for path in STEMS.iterdir()) == list("abd")

    for name in ("c.mp3", "gone.wav", "late.wav"):
        Path("tree", name).unlink()
    save(Path("tree/a.flac"), noise(700))
    save(Path("tree/b.wav"), noise(500))
    (STEMS / "d/source2.wav").unlink()
    kept = {path: time for path, time in times().items() if path.parent.name == "a"}
    outcome = command(*argv)
    assert outcome.code == 0
    assert "3 done, 2 skipped (1 done before, 1 not audio), 0 failed" in outcome.out
    assert kept.items() <= times().items()
    lengths = {path.name: read_stems(path).shape[::2] for path in STEMS.iterdir()}
    assert lengths == {"a": (2, 900), "a.flac": (2, 700), "b": (2, 500), "d": (2, 900)}
    assert "0 done, 5 skipped (4 done before" in command(*argv).out


def test_a_moved_archive_resumes_and_keeps_the_stems_of_a_file_that_left(command):
    for name in "abc":
        save(Path(f"tree/{name}.wav"), noise(900))
    assert command(*PREDICT, "--model", "hpss", *RUN).code == 0
    before = times()
    Path("tree").rename("old")
    shutil.copytree("old", "tree", copy_function=shutil.copy)  # Each file gets a new time.
    Path("tree/a.wav").unlink()
    save(Path("tree/a.flac"), noise(700))
    assert "1 done, 2 skipped" in command(*PREDICT, "--model", "hpss", *RUN).out
    assert before.items() < times().items()


def test_predict_writes_the_stems_of_a_dataset(command, dataset):
    data = "--data", "StemFolders", "--data.root", dataset
    assert command("predict", "--model", "hpss", *data, *RUN).code == 0
    assert [file["status"] for file in manifest().values()] == ["done"] * 3
    sources = [
        read(path)[0] for path in (dataset / "test/test1").iterdir() if path.stem != "mixture"
    ]
    torch.testing.assert_close(read_stems(STEMS / "test1").sum(dim=0), sum(sources))


def test_a_plain_folder_needs_no_config_and_may_hold_its_own_run(command, monkeypatch):
    save(Path("tree/deep/a.wav"), noise(4000))
    monkeypatch.chdir("tree")
    for message in ("1 done, 0 skipped", "0 done, 1 skipped"):
        outcome = command("predict", "--data.root", ".")
        assert message in outcome.out
        assert "all its audio is separated" in outcome.notes[0]
    stems = read_stems(next(Path("runs").glob("auto-*/predict/stems/deep/a")))
    torch.testing.assert_close(stems, torch.stack([*separate("deep/a.wav").values()]))


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        ("predict --data Recordings --data.root nowhere", "no such folder"),
        ("predict --data Recordings --data.root .", "holds no audio files"),
        ("predict --data.root . --model nfm", "nfm"),
        ("test --data Recordings --data.root . --model nmf", "use it with `predict`"),
        ("fit --data Recordings --data.root . --model nmf", "nothing to train"),
    ],
)
def test_a_mistake_gets_one_line(command, argv, message):
    (error,) = command(*argv.split()).errors
    assert message in error


@given(st.lists(st.floats(0, 1e4), max_size=40), st.integers(1, 5))
def test_no_rank_leads_another_by_more_than_one_file(lengths, ranks):
    seconds = {str(index): length for index, length in enumerate(lengths)}
    shares = share_by_duration(seconds, ranks)
    assert sorted(name for share in shares for name in share) == sorted(seconds)
    costs = [[seconds[name] + SECONDS_PER_FILE for name in share] for share in shares]
    loads = list(map(sum, costs))
    assert max(loads) - min(loads) <= min(max(costs, key=sum), default=0) + 1e-6


PARTS = st.sampled_from(["a", "A", "a.wav", "a.wav-2", "b"])


@given(st.sets(st.tuples(st.lists(PARTS, min_size=1, max_size=2).map("/".join), st.booleans())))
def test_no_two_files_share_a_folder_even_where_case_is_ignored(files):
    names = sorted(name + (".wav" if is_wav else ".flac") for name, is_wav in files)
    listing = Listing([Path("tree", name) for name in names])
    planned = Plan.of_archive(Path("tree"), listing, Path()).jobs
    folders = {job.name: job.folder.as_posix() for job in planned}
    assert len({folder.casefold() for folder in folders.values()}) == len(names)
    assert all(Path(name).parent == Path(folder).parent for name, folder in folders.items())


def test_two_ranks_that_are_killed_give_the_stems_of_one(command):
    tree = archive.write_tree(Path("tree"), [0.2, 0.8, 0.3, 0.4] * 5)
    assert command(*archive.predict_argv(tree, Path("one"), 1, "--model", "hpss")).code == 0
    argv = archive.predict_argv(tree, Path("run"), 2, "--model", "hpss")
    assert archive.predict_with_kills(argv, Path("run"), kills=1, within_seconds=0.1) == 0
    assert archive.same_stems(Path("one"), Path("run"))
    assert not list(Path("run").rglob("*.part*"))


def test_the_other_ranks_end_with_the_first():
    tree = archive.write_tree(Path("tree"), [5] * 40)
    first = jobs.launch(archive.predict_argv(tree, Path("run"), 2), LOG)
    try:
        jobs.wait_for(STEMS, first)
        first.send_signal(signal.SIGKILL)
        first.wait()
        counts = [-1, len(times())]
        while counts[-1] != counts[-2]:
            time.sleep(2)
            counts.append(len(times()))
    finally:
        jobs.kill(first)
    assert 0 < counts[-1] < 40


def test_a_test_keeps_each_track_and_resumes(command, dataset, monkeypatch):
    shutil.copytree(dataset, "data")
    command("fit", *small_masks("data"), *RUN)
    argv = ["test", "--config", "run/config.yaml"]
    command(*argv)
    separated, honest = [], SeparatingModule.stems_of

    def watched(self, recording):
        if recording.name == "test1" and "LOST" in os.environ:
            raise OSError("the node is lost")
        separated.append(recording.name)
        return honest(self, recording)

    monkeypatch.setattr(SeparatingModule, "stems_of", watched)
    with monkeypatch.context() as patch:
        patch.setenv("LOST", "1")
        assert command(*argv).code == 1
    whole = (damaged := Path("data/test/test1/hum.wav")).read_bytes()
    damaged.write_text("no audio")
    assert "1 of 3 inputs failed" in command(*argv).errors[0]
    assert "cannot be read" in manifest("run/test-2")["test1"]["cause"]
    assert not Path("run/test-2/scores.json").exists()
    damaged.write_bytes(whole)
    assert command(*argv).code == 0
    assert separated == ["test0", "test2", "test1"]
    assert Path("run/test-2/scores.json").read_text() == Path("run/test/scores.json").read_text()
