"""The listening page, in real Chromium."""

from pathlib import Path

from playwright.sync_api import expect

from lightning_sep.audio.band import Band
from lightning_sep.audio.recording import Recording
from lightning_sep.learn.held_out import Trial
from lightning_sep.learn.page import page_of, write_page
from lightning_sep.metrics.report import Report
from tests.editor.conftest import page  # noqa: F401
from tests.signals import tone


def test_starting_a_player_pauses_the_other(page):  # noqa: F811
    sound = tone(300, 30)[None]
    trial = Trial([Recording("mix", 8000, sound, {})], [{"hum": sound}], Report([]))
    write_page(Path("a.ckpt"), trial, Band(0, 8000), [], [])
    page.goto(page_of(Path("a.ckpt")).absolute().as_uri())
    first, second = page.locator("audio").all()
    for player in (first, second):
        expect(player).to_have_js_property("readyState", 4, timeout=30_000)
        player.press("Space")
        expect(player).to_have_js_property("paused", False, timeout=30_000)
    expect(first).to_have_js_property("paused", True, timeout=30_000)
