import os
import re
import shutil
import signal
import time
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.system import jobs

QUIET_BROWSER = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


class Editor:
    """`lightning-sep edit`, as a process of its own."""

    def __init__(self, path, *argv):
        log = Path(f"editor-{id(self)}.log")
        self.process = jobs.launch(["edit", path, "--no-browser", *argv], log)
        while not (found := re.search(r"(http://\S+)\n", log.read_text())):
            assert self.process.poll() is None, log.read_text()
            time.sleep(0.02)
        self.address = found[1]

    def stop(self, how=signal.SIGINT):
        self.process.send_signal(how)
        return self.process.wait(timeout=60)


@pytest.fixture
def start_editor():
    editors = []

    def start(*argv):
        editors.append(Editor(*argv))
        return editors[-1]

    yield start
    for editor in editors:
        jobs.kill(editor.process)


@pytest.fixture
def page():
    """A page of real Chromium. Any error in its scripts fails the test."""
    errors = []
    with sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome")
        found = [*map(shutil.which, names), playwright.chromium.executable_path]
        program = next((path for path in found if path and Path(path).exists()), None)
        if program is None:
            (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)("needs Chromium")
        browser = playwright.chromium.launch(executable_path=program, args=QUIET_BROWSER)
        context = browser.new_context(viewport={"width": 1280, "height": 1200}, has_touch=True)
        context.set_default_timeout(60_000)
        context.on("weberror", lambda error: errors.append(error.error))
        yield context.new_page()
        browser.close()
    assert not errors
