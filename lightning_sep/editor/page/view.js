// Drawing the page from the server's state and the listener's choices. Names only ever become text.

import { percent } from "./viewport.js";

export const byId = (id) => document.getElementById(id);
export const BOX_FIELDS = ["start", "end", "low_hz", "high_hz"];

const TICK_PIXELS = 56;

const clockTime = (seconds) => {
  const tenths = Math.round(10 * seconds);
  return `${Math.floor(tenths / 600)}:${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}`;
};

export function say(text, fault = false) {
  byId("status").textContent = text;
  byId("status").classList.toggle("fault", fault);
}

/** Links to the files that were just saved, for a browser on another machine. */
export function offerDownloads(names) {
  const links = names.map((name, index) =>
    Object.assign(document.createElement("a"), { href: `api/saved/${index}`, download: name, textContent: `Download ${name}` }),
  );
  byId("downloads").replaceChildren(...links);
}

/** What the listener should do next. */
export function advice({ marks, stale, takes, progress, notice, revision }, { selection, shown }) {
  if (!takes.before) return "Separating…";
  if (selection) return "Press Play to hear this stretch. Then say what is in the box.";
  if (stale) return "Marks saved. Add more, or press Refine.";
  if (progress !== null) return shown === takes.after ? "You can listen here while the rest is refined." : "Refining…";
  if (notice && !revision) return notice;
  if (marks.length) return "Refined. Compare Before and After, add more marks, or save.";
  return "Solo a source and listen. If a sound is in the wrong lane, drag a box around it.";
}

export function drawPlayhead(time, viewport) {
  byId("lanes").style.setProperty("--at", percent(viewport.across(time)));
  byId("clock").textContent = `${clockTime(time)} / ${clockTime(viewport.seconds)}`;
}

export function drawViewport(viewport) {
  const { start, span, seconds, limits } = viewport;
  const least = (TICK_PIXELS * span) / byId("ruler").offsetWidth;
  const step = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30].find((size) => size >= least) ?? 60;
  const ticks = [];
  for (let index = Math.ceil(start / step); index * step < start + span; index += 1) {
    const tick = Object.assign(document.createElement("span"), { textContent: clockTime(index * step).replace(/\.0$/, "") });
    tick.style.left = percent(viewport.across(index * step));
    ticks.push(tick);
  }
  byId("ruler").replaceChildren(...ticks);
  Object.assign(byId("position"), { max: seconds - span, value: start, disabled: span >= seconds });
  byId("position").ariaValueText = `${clockTime(start)} to ${clockTime(start + span)}`;
  byId("zoom-in").disabled = span <= limits[0];
  byId("zoom-out").disabled = span >= limits[1];
}

export function drawMarks({ marks, sources }, on) {
  const items = marks.map((mark) => {
    const { source, kind, start, end, low_hz, high_hz } = mark;
    const band = high_hz ? `, ${Math.round(low_hz)} to ${Math.round(high_hz)} Hz` : low_hz ? `, above ${Math.round(low_hz)} Hz` : "";
    const text = `${kind === "silent" ? "Not " : ""}${sources[source - 1]}: ${clockTime(start)} to ${clockTime(end)}${band}`;
    const buttons = Object.entries(on).map(([verb, action]) =>
      Object.assign(document.createElement("button"), { textContent: verb, ariaLabel: `${verb}: ${text}`, onclick: () => action(mark) }),
    );
    const item = document.createElement("li");
    item.append(Object.assign(document.createElement("span"), { textContent: text }), ...buttons);
    return item;
  });
  byId("marks").replaceChildren(...items);
  byId("no-marks").hidden = marks.length > 0;
  byId("exports").hidden = marks.length === 0;
  byId("source").replaceChildren(...sources.map((name, index) => new Option(name, index + 1)));
}

export function drawControls({ state, history, undone }, { shown, take, chosen, selection, loops, isSaving }, playing) {
  const ready = Boolean(shown);
  const enabled = {
    ...Object.fromEntries(["play", "before", "import"].map((id) => [id, ready])),
    ...Object.fromEntries(["save", "remix", "video"].map((id) => [id, ready && !isSaving])),
    ...Object.fromEntries(["silent", "sounds", "new", "deselect"].map((id) => [id, ready && selection])),
    undo: history.length > 0,
    redo: undone.length > 0,
    refine: ready && (state.stale || state.error),
    after: ready && state.takes.after,
  };
  for (const [id, on] of Object.entries(enabled)) byId(id).disabled = !on;
  byId("video").hidden = !state.has_video;
  byId("marking").classList.toggle("selected", Boolean(selection));
  byId("refine").classList.toggle("next", state.stale);
  byId("save").classList.toggle("next", !state.stale && state.marks.length > 0);
  byId("play").textContent = playing ? "Pause" : "Play";
  byId("loop").ariaPressed = loops;
  byId("silent").textContent = `This is not ${state.sources[chosen - 1]}`;
  byId("sounds").textContent = `This is ${state.sources[chosen - 1]}`;
  for (const id of ["before", "after"]) byId(id).ariaPressed = take === id;
  const progress = state.saving ?? state.progress;
  Object.assign(byId("progress"), { hidden: progress === null, value: progress ?? 0 });
  if (byId("source").value !== String(chosen)) byId("source").value = chosen;
  if (!document.activeElement.closest(".ranges")) for (const id of BOX_FIELDS) byId(id).value = selection?.[id] ?? "";
}
