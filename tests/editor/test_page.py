"""The editor in real Chromium, by real key presses, mouse moves and touches."""

import signal
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
import torch
from playwright.sync_api import expect

from lightning_sep import Edits, Mark
from tests.signals import band, bursts, read, save, snr

expect.set_options(timeout=30_000)
NAME = "<img src=x onerror=alert(1)> é"
FOLDER = Path("out", "_img src=x onerror=alert(1)_ é")
STEMS = {"source1": band(100, 600, 4), "source2": bursts(4)}
MIXTURE = sum(STEMS.values())
RECORD_PLAYED = """
    const start = AudioBufferSourceNode.prototype.start, connect = AudioNode.prototype.connect;
    Object.assign(window, { played: [], volumes: [] });
    AudioBufferSourceNode.prototype.start = function (...times) {
        played.push(times);
        start.apply(this, times);
    };
    AudioNode.prototype.connect = function (next) {
        if (this.gain) volumes.push(this.gain);
        return connect.call(this, next);
    };
"""


@pytest.fixture
def song():
    for name, stem in STEMS.items():
        save(FOLDER / f"{name}.wav", stem)
    return save(Path(f"{NAME}.wav"), MIXTURE)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def open_page(page, editor):
    page.goto(editor.address)
    expect(button(page, "Play")).to_be_enabled()
    return page


def click(page, element, across=0.5):
    expect(element).to_be_enabled()
    element.scroll_into_view_if_needed()
    box = element.bounding_box()
    page.mouse.click(box["x"] + across * box["width"], box["y"] + box["height"] / 2)


def press(page, name):
    click(page, button(page, name))


def point(page, lane, across, up):
    box = page.locator(".plot").nth(lane).bounding_box()
    return box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"]


def drag(page, lane, first, last, low=1.1, high=1.1):
    """By default on the waveform, which is above the spectrogram."""
    page.mouse.move(*point(page, lane, first, low))
    page.mouse.down()
    page.mouse.move(*point(page, lane, last, high), steps=3)
    page.mouse.up()


def swipe(page, first, last):
    touch = page.context.new_cdp_session(page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 8]):
        x, y = (a + (b - a) * step / 8 for a, b in zip(first, last, strict=True))
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    page.wait_for_timeout(300)  # Otherwise it is a fling, and the next tap would only stop that.
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def rename(page, source, text, key):
    click(page, page.get_by_label("Name of this source").nth(source - 1))
    page.keyboard.type(text)  # Its letters are shortcuts elsewhere.
    page.keyboard.press(key)


def wait_until(page, condition):
    """The page's content security policy allows no `wait_for_function`."""
    for _ in range(600):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(50)
    raise AssertionError(condition)


def saved_marks():
    return Edits.read(FOLDER / "edits.json").marks


def is_muted(stem):
    return stem[9000:15_000].std() < 0.01 * MIXTURE.std()


def test_a_listener_marks_refines_renames_and_saves_what_they_hear(
    page, start_editor, song, command
):
    editor, requests, status = start_editor(song), [], page.locator("#status")
    page.on("request", lambda request: requests.append(request.url))
    open_page(page, editor)
    expect(page.locator("h1")).to_have_text(song.name)
    picture = page.locator(".picture").nth(1)
    before = picture.get_attribute("src")

    drag(page, 1, 0.25, 0.5)
    press(page, "This is not source1")
    press(page, "Refine")
    expect(picture).not_to_have_attribute("src", before)
    after = picture.get_attribute("src")
    press(page, "Undo")
    expect(picture).to_have_attribute("src", before)
    expect(button(page, "After")).to_be_disabled()
    press(page, "Redo")
    expect(picture).to_have_attribute("src", after)

    drag(page, 2, 0.3, 0.4)
    page.keyboard.press("x")
    expect(status).to_contain_text("Every source would be silent from 1.20 to 1.60 s")
    rename(page, 1, "../up", "Control+s")
    expect(status).to_contain_text("cannot name a file")
    expect(button(page, "Save stems")).to_be_enabled()
    rename(page, 1, "never", "Escape")
    press(page, "Before")
    rename(page, 1, "<b>hum x", "Control+s")
    expect(status).to_contain_text("Saved the Before stems as <b>hum x.wav, source2.wav")
    expect(page.locator("#marks li")).to_contain_text("Not <b>hum x: 0:01.0 to 0:02.0")
    assert read(FOLDER / "<b>hum x.wav")[0][0].equal(STEMS["source1"])

    press(page, "After")
    press(page, "Save stems")
    expect(status).to_contain_text("Saved the After stems")
    hum, rest = (read(path)[0][0] for path in sorted(FOLDER.glob("*.wav")))
    torch.testing.assert_close(hum + rest, MIXTURE)
    assert is_muted(hum)
    with page.expect_download() as download:
        click(page, page.get_by_role("link", name="Download source2.wav"))
    assert Path(download.value.path()).read_bytes() == (FOLDER / "source2.wav").read_bytes()
    assert all(url.startswith(editor.address) for url in requests)
    assert editor.stop() == 0

    assert command("separate", song, "-o", "again", "--edits", FOLDER / "edits.json").code == 0
    torch.testing.assert_close(read(Path("again", FOLDER.name, "<b>hum x.wav"))[0][0], hum)


def test_boxes_new_sources_merges_faders_and_labels(page, start_editor, song):
    page.add_init_script(RECORD_PLAYED)
    open_page(page, start_editor(song))
    lanes, marks, status = (
        page.locator(".lane"),
        page.locator("#marks li"),
        page.locator("#status"),
    )
    ticks = lanes.first.locator(".axis span")
    low, high = (ticks.get_by_text(text).bounding_box() for text in ("1 kHz", "2 kHz"))
    page.mouse.move(point(page, 0, 0.5, 0)[0], low["y"] + low["height"])
    page.mouse.down()
    page.mouse.move(point(page, 0, 0.75, 0)[0], high["y"] + high["height"], steps=3)
    page.mouse.up()
    press(page, "Take out as a new source")
    expect(page.get_by_label("Name of this source").nth(2)).to_be_focused()
    page.keyboard.type("owl\n")
    expect(marks).to_contain_text("owl: 0:02.0 to 0:03.0")
    (box,) = saved_marks()
    assert (box.low_hz, box.high_hz) == pytest.approx((1000, 2000), rel=0.03)

    with page.expect_download() as download:
        click(page, page.get_by_role("link", name="Raven"))
    page.get_by_label("Merge or remove this source").last.select_option("0")
    expect(lanes).to_have_count(3)
    expect(marks).to_have_count(0)
    with page.expect_file_chooser() as chooser:
        press(page, "Import labels")
    chooser.value.set_files(download.value.path())
    expect(lanes).to_have_count(4)
    assert saved_marks() == (box,)
    lanes.last.get_by_label("Merge or remove this source").select_option(label="Merge into source2")
    expect(marks).to_contain_text("source2: 0:02.0 to 0:03.0")
    click(page, page.get_by_role("button", name="Remove: source2"))
    expect(button(page, "After")).to_be_disabled()

    press(page, "Loop")
    press(page, "Play")
    page.get_by_label("Level in the remix").nth(1).focus()
    for _ in range(6):
        page.keyboard.press("ArrowLeft")
    wait_until(page, "Math.abs(volumes[0].value - 0.501) < 0.01 && volumes[1].value > 0.99")
    press(page, "Save remix")
    expect(status).to_contain_text("Levels: source1 \N{MINUS SIGN}6 dB, source2 0 dB")
    assert snr(read(FOLDER / "remix.wav")[0][0], MIXTURE - 0.4988 * STEMS["source1"]) > 60


def test_a_phone_scrolls_and_draws_by_touch(page, start_editor, song):
    page.set_viewport_size({"width": 390, "height": 700})
    open_page(page, start_editor(song))
    assert page.locator(".track").first.bounding_box()["width"] > 350
    swipe(page, point(page, 1, 0.25, 0.3), point(page, 1, 0.75, 0.6))
    selection = page.locator(".selection").nth(1).bounding_box()
    ends = selection["x"], selection["x"] + selection["width"]
    assert ends == pytest.approx([point(page, 1, x, 0)[0] for x in (0.25, 0.75)], abs=1)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    button(page, "This is source1").tap()
    expect(page.locator("#marks li")).to_contain_text("source1: 0:01.0 to 0:03.0")

    x, y = point(page, 1, 0.5, 0.5)
    top = page.evaluate("scrollY")
    swipe(page, (x, y), (x + 3, y - 150))
    wait_until(page, f"scrollY > {top + 50}")
    expect(page.locator(".selection")).to_have_count(0)


def test_two_tabs_the_keyboard_and_a_restart(page, start_editor, song):
    editor, status = start_editor(song), page.locator("#status")
    other = open_page(page.context.new_page(), editor)
    open_page(page, editor)
    rename(page, 1, "hum", "Enter")
    for key in ["s", "ArrowDown", "ArrowRight", *["Shift+ArrowRight"] * 5, "h"]:
        other.keyboard.press(key)
    expect(other.locator(".solo[aria-pressed=true]")).to_have_count(1)
    expect(button(other, "Solo").nth(2)).to_have_attribute("aria-pressed", "true")
    expect(other.locator("#marks li")).to_have_count(1)
    other.close()
    for _ in range(2):
        page.keyboard.press("Control+z")
    expect(page.get_by_label("Name of this source").first).to_have_value("source1")
    editor.stop(signal.SIGKILL)
    assert saved_marks() == (Mark(2, "sounds", 0.1, 0.6),)

    drag(page, 1, 0.25, 0.5)
    page.keyboard.press("x")
    expect(status).to_contain_text("The editor has stopped")
    (FOLDER / "source1.wav").unlink()
    mine = save(FOLDER / "source1.wav", torch.zeros(10))
    assert start_editor(song).address == editor.address
    expect(page.locator("#marks li")).to_have_count(2)
    page.keyboard.press("r")
    page.keyboard.press("Control+s")
    expect(page.get_by_role("dialog")).to_contain_text("source1.wav")
    page.keyboard.press("Enter")  # The safe answer has the focus.
    expect(status).to_contain_text("Nothing was saved")
    assert read(mine)[0].shape == (1, 10)
    press(page, "Save stems")
    press(page, "Replace")
    expect(status).to_contain_text("Saved the After stems")
    assert is_muted(read(mine)[0][0])


def test_a_long_recording_is_loaded_and_played_a_stretch_at_a_time(page, start_editor):
    minutes = bursts(8).repeat(50)
    for name in ("a", "b"):
        save(Path(f"out/long/{name}.wav"), minutes / 2)
    stretches = []

    def record(request):
        if "/lanes/" in request.url:
            query = parse_qs(urlsplit(request.url).query)
            stretches.append([float(query[key][0]) for key in ("start", "end")])

    page.on("request", record)
    page.add_init_script(RECORD_PLAYED)
    open_page(page, start_editor(save(Path("long.wav"), minutes)))
    assert max(end for _, end in stretches) == 30
    click(page, page.locator("#position"), 0.999)
    expect(page.locator("#ruler span").first).to_have_text("6:10")
    drag(page, 1, 1.8 / 30, 2.3 / 30)  # It spans two of the player's segments.
    page.keyboard.press("Space")
    wait_until(page, "played.length >= 4")
    expect(button(page, "Play")).to_be_visible()
    (when, _, seconds), _, (then, offset, rest), _ = page.evaluate("played")
    assert (offset, seconds, rest) == pytest.approx((0, 0.2, 0.3), abs=0.03)
    assert then >= when + seconds - 1e-9
    expect(page.locator("#clock")).to_have_text("6:11.8 / 6:40.0")
    assert not [start for start, _ in stretches if 30 <= start < 360]
