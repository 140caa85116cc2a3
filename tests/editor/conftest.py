import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from experiments.jobs import CHECKOUT

QUIET_BROWSER = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


class Editor:
    """`lightning-sep edit`, as a process of its own."""

    def __init__(self, path, *words):
        self.process = subprocess.Popen(
            [sys.executable, "-m", "lightning_sep", "edit", path, "--no-browser", *words],
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONPATH": str(CHECKOUT)},
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self.address = re.search(r"http://\S+", self.process.stdout.readline())[0]

    def stop(self, how=signal.SIGINT):
        self.process.send_signal(how)
        self.process.communicate(timeout=60)
        return self.process.returncode


@pytest.fixture
def start_editor():
    editors = []

    def start(*words):
        editors.append(Editor(*words))
        return editors[-1]

    yield start
    for editor in editors:
        editor.process.kill()
        editor.process.wait()


@pytest.fixture
def page():
    """A page of real Chromium. Any error in its scripts fails the test."""
    with sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome")
        found = [*map(shutil.which, names), playwright.chromium.executable_path]
        program = next((path for path in found if path and Path(path).exists()), None)
        if program is None:
            (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)("needs Chromium")
        browser = playwright.chromium.launch(executable_path=program, args=QUIET_BROWSER)
        page, errors = browser.new_page(viewport={"width": 1280, "height": 900}), []
        page.on("pageerror", errors.append)
        page.set_default_timeout(60_000)
        yield page
        browser.close()
    assert not errors
