// Drawing the page from the server's state and the listener's choices. Names only ever become text.

export const byId = (id) => document.getElementById(id);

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
export function advice({ marks, stale, takes, progress }) {
  if (progress !== null) return takes.before ? "Refining…" : "Separating…";
  if (stale) return "Marks saved. Add more, or press Refine.";
  if (marks.length) return "Refined. Compare Before and After, add more marks, or save the stems.";
  return "Solo a source and listen. If you hear a sound that does not belong in it, drag over that part.";
}

export function drawPlayhead(time, seconds, follow) {
  byId("lanes").style.setProperty("--at", `${(100 * time) / seconds}%`);
  byId("clock").textContent = `${clockTime(time)} / ${clockTime(seconds)}`;
  const scroller = byId("scroller");
  const x = (byId("ruler").offsetWidth * time) / seconds;
  const room = scroller.clientWidth - (scroller.scrollWidth - byId("ruler").offsetWidth);
  if (follow && (x < scroller.scrollLeft || x > scroller.scrollLeft + room)) scroller.scrollLeft = x;
}

export function drawRuler(seconds) {
  const zoom = 2 ** byId("zoom").value;
  byId("lanes").style.setProperty("--zoom", zoom);
  const least = (TICK_PIXELS * seconds) / byId("ruler").offsetWidth;
  const step = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30].find((size) => size >= least) ?? 60;
  byId("ruler").replaceChildren(
    ...Array.from({ length: Math.ceil(seconds / step) }, (_, index) => {
      const tick = document.createElement("span");
      tick.style.left = `${(100 * index * step) / seconds}%`;
      tick.textContent = clockTime(index * step).replace(/\.0$/, "");
      return tick;
    }),
  );
}

export function drawMarks({ marks, sources }, remove) {
  const items = marks.map(({ source, kind, start, end }, index) => {
    const [item, button] = ["li", "button"].map((tag) => document.createElement(tag));
    const verb = kind === "silent" ? "is silent" : "sounds";
    const text = `${sources[source - 1]} ${verb} from ${clockTime(start)} to ${clockTime(end)}`;
    Object.assign(button, { textContent: "Remove", ariaLabel: `Remove: ${text}` });
    button.onclick = () => remove(index);
    item.append(text, button);
    return item;
  });
  byId("marks").replaceChildren(...items);
  byId("no-marks").hidden = marks.length > 0;
  byId("source").replaceChildren(...sources.map((name, index) => new Option(name, index + 1)));
}

export function drawControls(state, { ready, take, chosen, selection, history, undone, loops }, playing) {
  const idle = ready && state.progress === null;
  const enabled = {
    play: ready,
    undo: history.length > 0,
    redo: undone.length > 0,
    refine: idle && state.stale,
    save: idle,
    before: ready,
    after: ready && state.takes.after,
    silent: ready && selection,
    sounds: ready && selection,
  };
  for (const [id, on] of Object.entries(enabled)) byId(id).disabled = !on;
  byId("refine").classList.toggle("next", state.stale);
  byId("save").classList.toggle("next", !state.stale && state.marks.length > 0);
  byId("play").textContent = playing ? "Pause" : "Play";
  byId("loop").ariaPressed = loops;
  byId("silent").textContent = `${state.sources[chosen - 1]} is silent here`;
  byId("sounds").textContent = `${state.sources[chosen - 1]} sounds here`;
  for (const id of ["before", "after"]) byId(id).ariaPressed = take === id;
  byId("progress").hidden = state.progress === null;
  byId("progress").value = state.progress ?? 0;
  byId("source").value = chosen;
  for (const id of ["start", "end"]) {
    if (!document.activeElement.closest(".times")) byId(id).value = selection?.[id] ?? "";
  }
}
