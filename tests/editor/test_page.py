"""The editor in real Chromium."""

import signal
from pathlib import Path

import pytest
import torch
from playwright.sync_api import expect

from lightning_sep import Edits, Mark
from tests.signals import band, bursts, read, save

expect.set_options(timeout=60_000)
NAME = "<img src=x onerror=alert(1)> é"
MIXTURE = band(100, 600, 4) + bursts(4)


@pytest.fixture
def song():
    return save(Path(f"{NAME}.wav"), MIXTURE)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def open_page(page, editor):
    page.goto(editor.address)
    expect(button(page, "Play")).to_be_enabled()


def drag(page, lane, first, last):
    box = page.locator(".track").nth(lane).bounding_box()
    page.mouse.move(box["x"] + first * box["width"], box["y"] + 90)
    page.mouse.down()
    page.mouse.move(box["x"] + last * box["width"], box["y"] + 90, steps=20)
    page.mouse.up()


def test_a_listener_marks_refines_renames_and_saves(page, start_editor, song, command):
    editor, folder, requests = start_editor(song), Path("out", NAME), []
    page.on("request", lambda request: requests.append(request.url))
    open_page(page, editor)
    expect(page.locator("h1")).to_have_text(song.name)
    expect(page.locator("img.picture[src]")).to_have_count(3)

    page.locator(".track").first.click()
    expect(page.locator("#clock")).to_have_text("0:02.0 / 0:04.0")
    drag(page, 1, 0.25, 0.5)
    button(page, "This source is silent here").click()
    button(page, "Refine").click()
    expect(button(page, "After")).to_have_attribute("aria-pressed", "true")
    after = page.locator(".picture").nth(1).get_attribute("src")
    button(page, "Before").click()
    expect(page.locator(".picture").nth(1)).not_to_have_attribute("src", after)

    names = page.get_by_label("Name of this source")
    for name, reply in (("../up", "cannot name a file"), ("<b>hum", "Refined")):
        names.nth(1).fill(name)
        names.nth(1).press("Enter")
        expect(page.get_by_role("status")).to_contain_text(reply)
    expect(page.locator("#marks li")).to_contain_text("<b>hum is silent from 0:01.0 to 0:02.0")
    button(page, "Save stems").click()
    expect(page.get_by_role("status")).to_contain_text("Saved")

    hum, rest = (read(folder / f"{name}.wav")[0][0] for name in ("<b>hum", "source2"))
    torch.testing.assert_close(hum + rest, MIXTURE)
    assert hum[9000:15_000].std() < 0.01 * MIXTURE.std()
    assert all(url.startswith(editor.address) for url in requests)
    assert editor.stop() == 0

    assert command("separate", song, "-o", "again", "--edits", folder / "edits.json").code == 0
    torch.testing.assert_close(read(Path("again", NAME, "<b>hum.wav"))[0][0], hum)


def test_the_keyboard_is_enough_and_a_kill_loses_no_mark(page, start_editor, song):
    editor, folder = start_editor(song), Path("out", NAME)
    mine = save(folder / "source1.wav", torch.zeros(10))
    open_page(page, editor)
    keys = ["ArrowDown", "ArrowRight", *["Shift+ArrowRight"] * 5, "h"]
    for key in [*keys, "Shift+ArrowRight", "x", "Control+z", "s", "Space"]:
        page.keyboard.press(key)
    expect(button(page, "Pause")).to_be_visible()
    expect(button(page, "Solo").nth(2)).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#clock")).not_to_contain_text("0:00.7 /")
    page.keyboard.press("Control+s")
    expect(page.get_by_role("dialog")).to_contain_text("source1.wav")
    page.keyboard.press("Enter")  # The safe answer has the focus.
    editor.stop(signal.SIGKILL)
    assert read(mine)[0].shape == (1, 10)
    assert Edits.read(folder / "edits.json").marks == (Mark(2, "sounds", 0.1, 0.6),)

    open_page(page, start_editor(song))
    expect(page.locator("#marks li")).to_contain_text(["source2 sounds from 0:00.1 to 0:00.6"])
    button(page, "Save stems").click()
    button(page, "Replace").click()
    expect(page.get_by_role("status")).to_contain_text("Saved")
    assert read(mine)[0].shape == (1, len(MIXTURE))
