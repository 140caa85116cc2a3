// Drawing a box on a lane, with a mouse, a pen or a finger.

const [CLICK_PIXELS, FLAT_PIXELS, CORNER_PIXELS] = [4, 6, 9];

/** `on` has `selection`, which gives the box that is there, and `select`, `finish` and `seek`. */
export function bindDrawing(track, plot, viewport, on) {
  let drag = null;

  function pointAt({ clientX, clientY }) {
    const { left, bottom, width, height } = plot.getBoundingClientRect();
    return { time: viewport.timeAt((clientX - left) / width), height: (bottom - clientY) / height };
  }

  /** The opposite corner, if that point is on a corner of the selection. */
  function anchorOf({ time, height }, box) {
    if (!box) return null;
    const { width, height: pixels } = plot.getBoundingClientRect();
    const opposite = (ends, value, scale) => ends[1 - ends.findIndex((end) => Math.abs(end - value) * scale < CORNER_PIXELS)];
    const anchor = {
      time: opposite([box.start, box.end], time, width / viewport.span),
      height: opposite([box.low_hz, box.high_hz ?? Infinity].map((hz) => viewport.height(hz)), height, pixels),
    };
    return anchor.time === undefined || anchor.height === undefined ? null : anchor;
  }

  function boxBetween(first, second) {
    const [low, high] = [first.height, second.height].sort((a, b) => a - b);
    const times = { start: Math.min(first.time, second.time), end: Math.max(first.time, second.time) };
    // A drag that starts on the waveform, or that is level, takes in all frequencies.
    if (first.height > 1 || (high - low) * plot.offsetHeight < FLAT_PIXELS) return times;
    return { ...times, low_hz: viewport.hzAt(low), high_hz: high < 1 ? viewport.hzAt(high) : null };
  }

  function follow(event) {
    if (drag?.id !== event.pointerId) return;
    drag.hasMoved ||= Math.hypot(event.clientX - drag.x, event.clientY - drag.y) > CLICK_PIXELS;
    if (drag.hasMoved) on.select(boxBetween(drag.anchor, pointAt(event)));
  }

  track.onpointerdown = (event) => {
    if (!event.isPrimary || event.button !== 0) return;
    const [point, earlier] = [pointAt(event), on.selection()];
    drag = { id: event.pointerId, x: event.clientX, y: event.clientY, anchor: anchorOf(point, earlier) ?? point, earlier };
    track.setPointerCapture(event.pointerId);
  };
  track.onpointermove = follow;
  track.onpointerup = (event) => {
    if (drag?.id !== event.pointerId) return;
    follow(event);
    drag.hasMoved ? on.finish() : on.seek(pointAt(event).time);
    drag = null;
  };
  // The browser has taken the gesture for a scroll.
  track.onpointercancel = () => {
    if (drag?.hasMoved) on.select(drag.earlier);
    drag = null;
  };
}
