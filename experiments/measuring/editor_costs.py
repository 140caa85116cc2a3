"""The time from Refine to hearing it, and the memory of the editor's page. Needs Linux."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import torch
from torch import Tensor

from lightning_sep import Mark, load, separate_to_folder
from lightning_sep.audio.read import from_samples
from lightning_sep.audio.write import write_audio, write_stems
from lightning_sep.editor import lanes
from lightning_sep.editor.session import Session

VIEW_SECONDS = 12
PROGRAM = [sys.executable, "-m", "lightning_sep"]


def separating_seconds(mixture: Tensor, rate: int, count: int, folder: Path) -> tuple[float, float]:
    """The CPU time of `separate` on a view's length: in a running program, and as a command."""
    write_audio(folder, {"view": mixture[:, : VIEW_SECONDS * rate]}, rate)
    start = time.process_time()
    separate_to_folder(folder / "view.wav", folder / "view", load(sources=count), overwrite=True)
    warm, before = time.process_time() - start, sum(os.times()[2:4])
    argv = ["separate", folder / "view.wav", "-o", folder, "--sources", count, "--overwrite"]
    subprocess.run([*PROGRAM, *map(str, argv)], check=True, capture_output=True)
    return warm, sum(os.times()[2:4]) - before


def refining_seconds(stems: Tensor, rate: int, marks: Sequence[Mark], folder: Path) -> float:
    """The CPU time from Refine until each source's sound is ready, around the first mark."""
    shutil.rmtree(folder / "whole", ignore_errors=True)
    write_audio(folder, {"whole": stems.sum(dim=0)}, rate)
    write_audio(folder / "whole", {f"source{n}": stem for n, stem in enumerate(stems, 1)}, rate)
    session = Session(folder / "whole.wav", folder / "whole", None, torch.device("cpu"), 0)
    first = max(0, min(round(marks[0].start) - 2, stems.shape[-1] // rate - VIEW_SECONDS))
    with closing(session):
        parts = (*session.edits.parts, *[()] * (max(mark.source for mark in marks) > len(stems)))
        names = tuple(f"source{number + 1}" for number in range(len(parts)))
        edits = replace(session.edits, sources=names, parts=parts, gains_db=(), marks=tuple(marks))
        session.edits, start = edits, time.process_time()
        session.refine(first)
        for stem in session.takes["after"].read(first * rate, (first + VIEW_SECONDS) * rate):
            lanes.preview(stem, rate)
        return time.process_time() - start


def opened_megabytes(stems: Tensor, rate: int, minutes: int, folder: Path) -> tuple[float, float]:
    """The peak memory of the page and of the server, with a minute's stems repeated that often.

    The page is opened, moved to three places, and played at each.
    """
    from playwright.sync_api import expect, sync_playwright

    whole = torch.cat([stems.sum(dim=0, keepdim=True), stems])
    paths = [folder / f"{minutes}/source{number}.wav" for number in range(1, len(whole))]
    recording = folder / f"{minutes}.wav"
    write_stems([recording, *paths], [whole] * minutes, from_samples(whole[0], rate))
    with _editor(recording, folder) as (address, server), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page()
        page.goto(address)
        for across in (0.3, 0.6, 0.9):
            expect(page.locator("#play")).to_be_enabled(timeout=120_000)
            width = page.locator("#position").evaluate("slider => slider.offsetWidth")
            with page.expect_response("**/1.png*", timeout=120_000):
                page.locator("#position").click(position={"x": across * width, "y": 5})
            page.locator("#ruler").click()
            page.keyboard.press("Space")
            page.wait_for_timeout(3000)
            page.keyboard.press("Space")
        processes = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")
        renderers = [p["id"] for p in processes["processInfo"] if p["type"] == "renderer"]
        return max(map(_peak_megabytes, renderers)), _peak_megabytes(server)


@contextmanager
def _editor(recording: Path, folder: Path) -> Iterator[tuple[str, int]]:
    argv = [*PROGRAM, "edit", str(recording), "-o", str(folder), "--no-browser"]
    with subprocess.Popen(argv, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            yield process.stdout.readline().split()[-1], process.pid
        finally:
            process.send_signal(signal.SIGTERM)


def _peak_megabytes(process: int) -> float:
    status = Path(f"/proc/{process}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024
