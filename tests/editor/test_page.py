"""The editor in real Chromium, by real key presses and mouse moves."""

import signal
from pathlib import Path

import pytest
import torch
from playwright.sync_api import expect

from lightning_sep import Edits, Mark
from tests.signals import band, bursts, read, save

expect.set_options(timeout=30_000)
NAME = "<img src=x onerror=alert(1)> é"
FOLDER = Path("out", "_img src=x onerror=alert(1)_ é")
MIXTURE = band(100, 600, 4) + bursts(4)


@pytest.fixture
def song():
    return save(Path(f"{NAME}.wav"), MIXTURE)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def open_page(page, editor):
    page.goto(editor.address)
    expect(button(page, "Play")).to_be_enabled()


def click(page, element, across=0.5):
    expect(element).to_be_enabled()
    element.scroll_into_view_if_needed()
    box = element.bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + box["height"] / 2, steps=3)
    page.mouse.down()
    page.mouse.up()


def press(page, name):
    click(page, button(page, name))


def drag(page, lane, first, last):
    box = page.locator(".track").nth(lane).bounding_box()
    page.mouse.move(box["x"] + first * box["width"], box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + last * box["width"], box["y"] + 40, steps=20)
    page.mouse.up()


def clock_for(page, seconds):
    """The times that the clock shows while that many seconds pass."""
    script = """seconds => new Promise(done => {
        const seen = [], clock = document.getElementById("clock");
        setInterval(() => seen.push(Number(clock.textContent.slice(2, 6))), 20);
        setTimeout(() => done([...seen]), 1000 * seconds);
    })"""
    return page.evaluate(script, seconds)


def is_muted(stem):
    return stem[9000:15_000].std() < 0.01 * MIXTURE.std()


def test_a_listener_marks_refines_renames_and_saves_what_they_hear(
    page, start_editor, song, command
):
    editor, requests, status = start_editor(song), [], page.get_by_role("status")
    page.on("request", lambda request: requests.append(request.url))
    open_page(page, editor)
    expect(page.locator("h1")).to_have_text(song.name)
    expect(page.locator("img.picture[src]")).to_have_count(3)
    picture = page.locator(".picture").nth(1)
    before = picture.get_attribute("src")

    drag(page, 1, 0.25, 0.5)
    press(page, "source1 is silent here")
    press(page, "Refine")
    expect(button(page, "After")).to_have_attribute("aria-pressed", "true")
    after = picture.get_attribute("src")
    assert after != before

    press(page, "Undo")
    expect(picture).to_have_attribute("src", before)
    expect(button(page, "After")).to_be_disabled()
    expect(status).to_contain_text("Solo a source")
    press(page, "Redo")
    expect(picture).to_have_attribute("src", after)

    names = page.get_by_label("Name of this source")
    for text, key in (("../up", "Enter"), ("<b>hum x", "Tab"), ("never", "Escape")):
        click(page, names.first)
        page.keyboard.type(text)  # Its letters are shortcuts elsewhere.
        page.keyboard.press(key)
        expect(names.first).not_to_be_focused()
        expect(status).to_contain_text("cannot name a file" if key == "Enter" else "Refined")
    expect(names.first).to_have_value("<b>hum x")
    expect(page.locator("#marks li")).to_contain_text("<b>hum x is silent from 0:01.0 to 0:02.0")

    press(page, "Before")
    expect(picture).to_have_attribute("src", before)
    press(page, "Save stems")
    expect(status).to_contain_text(f"in {FOLDER.absolute()}")
    assert not is_muted(read(FOLDER / "<b>hum x.wav")[0][0])
    press(page, "After")
    press(page, "Save stems")
    expect(status).to_contain_text("Saved the After stems")
    hum, rest = (read(FOLDER / f"{name}.wav")[0][0] for name in ("<b>hum x", "source2"))
    torch.testing.assert_close(hum + rest, MIXTURE)
    assert is_muted(hum)
    with page.expect_download() as download:
        click(page, page.get_by_role("link", name="Download source2.wav"))
    assert Path(download.value.path()).read_bytes() == (FOLDER / "source2.wav").read_bytes()
    assert all(url.startswith(editor.address) for url in requests)
    assert editor.stop() == 0

    assert command("separate", song, "-o", "again", "--edits", FOLDER / "edits.json").code == 0
    torch.testing.assert_close(read(Path("again", FOLDER.name, "<b>hum x.wav"))[0][0], hum)


def test_playing_marking_and_a_phone(page, start_editor, song):
    open_page(page, start_editor(song))
    clock, marks = page.locator("#clock"), page.locator("#marks li")
    click(page, page.locator("#ruler"), 0.75)
    expect(clock).to_have_text("0:03.0 / 0:04.0")
    click(page, page.locator("#zoom"), 0.02)
    page.keyboard.press("Space")
    expect(button(page, "Pause")).to_be_visible()
    expect(button(page, "Play")).to_be_visible()

    drag(page, 1, 0.25, 0.35)
    press(page, "Play")
    times = clock_for(page, 1)
    assert 1.0 <= min(times) < max(times) <= 1.4
    expect(button(page, "Play")).to_be_visible()
    page.keyboard.press("l")
    page.keyboard.press("Space")
    assert all(1.0 <= time <= 1.4 for time in clock_for(page, 1))
    press(page, "Pause")

    drag(page, 1, 0.5, 0.9)
    page.keyboard.press("x")
    expect(marks).to_have_count(1)
    drag(page, 1, 0.6, 0.7)
    page.keyboard.press("h")
    spans = ["silent from 0:02.0 to 0:02.4", "silent from 0:02.8 to 0:03.6", "sounds from 0:02.4"]
    expect(marks).to_contain_text(spans)

    click(page, button(page, "Solo").nth(2))
    drag(page, 0, 0.1, 0.2)
    press(page, "source2 sounds here")
    expect(marks.last).to_contain_text("source2 sounds from 0:00.4 to 0:00.8")
    drag(page, 1, 0.1, 0.2)  # The source that is heard follows the one that is marked.
    expect(button(page, "Solo").nth(1)).to_have_attribute("aria-pressed", "true")
    expect(button(page, "source1 is silent here")).to_be_enabled()

    page.set_viewport_size({"width": 390, "height": 844})
    expect(page.locator("#ruler span")).to_have_count(4)
    assert page.locator(".track").first.bounding_box()["width"] > 350
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    boxes = [element.bounding_box() for element in page.locator("#ruler span, .bar > *").all()]
    for index, a in enumerate(boxes):
        for b in boxes[:index]:
            assert any(
                a[at] + a[size] <= b[at] + 0.5 or b[at] + b[size] <= a[at] + 0.5
                for at, size in (("x", "width"), ("y", "height"))
            )
    drag(page, 1, 0.25, 0.44)
    press(page, "source1 is silent here")
    expect(marks.last).to_contain_text("source1 is silent from 0:01.0 to 0:01.8")


def test_the_keyboard_is_enough_and_a_kill_loses_no_mark(page, start_editor, song):
    editor = start_editor(song)
    mine = save(FOLDER / "source1.wav", torch.zeros(10))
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
    assert Edits.read(FOLDER / "edits.json").marks == (Mark(2, "sounds", 0.1, 0.6),)

    open_page(page, start_editor(song))
    expect(page.locator("#marks li")).to_contain_text(["source2 sounds from 0:00.1 to 0:00.6"])
    press(page, "Save stems")
    press(page, "Replace")
    expect(page.get_by_role("status")).to_contain_text("Saved")
    assert read(mine)[0].shape == (1, len(MIXTURE))
