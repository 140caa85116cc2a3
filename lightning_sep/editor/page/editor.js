// The handlers of the user's actions. The server holds the marks; the page holds the rest.

import { bindKeys } from "./keys.js";
import { Lane } from "./lane.js";
import { Player } from "./player.js";
import { ask, fetchLane } from "./server.js";
import { advice, byId, drawControls, drawMarks, drawPlayhead, drawRuler, offerDownloads, say } from "./view.js";

const POLL_MS = 150;

let state = await ask("GET", "state");
const { seconds } = state;
const own = { ready: false, take: "before", chosen: 1, selection: null, history: [], undone: [], loops: false };
const switches = { solo: new Set(), mute: new Set() };
const sounds = new Map();
const player = new Player(seconds, draw);
const lanes = ["mixture", ...state.sources].map(
  (_, index) =>
    new Lane(index, seconds, byId("lanes"), {
      select: (start, end) => select(start, end, index),
      seek: (time) => seek(time, index),
      choose: () => choose(index),
      toggle: (kind) => toggle(kind, index),
      rename: (name) => edit(({ sources }) => ({ sources: sources.with(index - 1, name) })),
    }),
);

function draw() {
  const { solo, mute } = switches;
  const heard = lanes.map((_, index) => (solo.size ? solo.has(index) : index > 0) && !mute.has(index));
  player.hear(heard);
  player.limit(own.selection, own.loops);
  for (const [index, lane] of lanes.entries()) {
    lane.element.classList.toggle("chosen", index === own.chosen);
    lane.element.classList.toggle("unheard", !heard[index] && (index > 0 || solo.size > 0));
    for (const kind of ["solo", "mute"]) lane.part(kind).ariaPressed = switches[kind].has(index);
    if (document.activeElement !== lane.name) lane.name.value = state.sources[index - 1] ?? "Mixture";
    const marks = state.marks.filter(({ source }) => source === index);
    lane.mark(marks, index === own.chosen ? own.selection : null);
  }
  drawControls(state, own, player.playing);
  drawPlayhead(player.time, seconds, false);
}

function accept(next) {
  const changed = next.revision !== state.revision || !byId("source").length;
  state = next;
  if (changed) {
    offerDownloads([]);
    drawMarks(state, (index) => {
      const gone = JSON.stringify(state.marks[index]);
      edit(({ marks }) => ({ marks: marks.filter((mark) => JSON.stringify(mark) !== gone) }));
    });
  }
  say(state.error ?? advice(state), Boolean(state.error));
  draw();
}

/** Queue work so that it runs alone, and show why if it fails. */
function queue() {
  let last = Promise.resolve();
  return (work) =>
    (last = last.then(work).catch(async (error) => {
      accept(await ask("GET", "state").catch(() => ({ ...state, progress: null })));
      say(error.message, true);
    }));
}
// A mark goes to the server at once, even while a fit runs.
const [changing, fitting] = [queue(), queue()];

async function send(edits) {
  const { sources, marks, revision, takes } = state;
  accept(await ask("PUT", "edits", { sources, marks, revision, ...edits }));
  // After an undo or a redo, the server brings back the stems that those marks had.
  if (own.ready && state.takes.after !== takes.after) fitting(showLatest);
}

function edit(change) {
  return changing(async () => {
    const { sources, marks } = state;
    await send(change(state));
    own.history.push({ sources, marks });
    own.undone = [];
    draw();
  });
}

/** Undo or redo: go to the last state of one list, and put this one on the other. */
function travel(from, to) {
  return changing(async () => {
    const { sources, marks } = state;
    if (!own[from].length) return;
    await send(own[from].at(-1));
    own[from].pop();
    own[to].push({ sources, marks });
    draw();
  });
}

/** What is left of a mark once a later one is made. */
function outside(old, made) {
  if (old.source !== made.source || old.end <= made.start || old.start >= made.end) return [old];
  return [
    { ...old, end: made.start },
    { ...old, start: made.end },
  ].filter(({ start, end }) => end > start);
}

function mark(kind) {
  if (!own.ready || !own.selection) return;
  const made = { source: own.chosen, kind, ...own.selection };
  own.selection = null;
  edit(({ marks }) => ({ marks: [...marks.flatMap((old) => outside(old, made)), made] }));
}

async function show(take) {
  const wanted = [["mixture", 0], ...state.sources.map((_, index) => [state.takes[take], index])];
  const kept = ["mixture", ...Object.values(state.takes)];
  for (const key of sounds.keys()) if (!kept.includes(key.split("/")[0])) sounds.delete(key);
  const loaded = await Promise.all(
    wanted.map(async ([id, index]) => {
      const key = `${id}/${index}`;
      if (!sounds.has(key)) sounds.set(key, await fetchLane(id, index, player.context));
      return sounds.get(key);
    }),
  );
  own.peak ??= loaded[0].buffer.getChannelData(0).reduce((top, x) => Math.max(top, Math.abs(x)), 1e-6);
  await Promise.all(lanes.map((lane, index) => lane.show(loaded[index], own.peak)));
  player.load(loaded.map(({ buffer }) => buffer));
  Object.assign(own, { ready: true, take });
  draw();
}

const showLatest = () => show(state.takes.after ? "after" : "before");

async function awaitFit() {
  while (state.progress !== null) {
    await new Promise((done) => setTimeout(done, POLL_MS));
    await changing(async () => accept(await ask("GET", "state")));
  }
  if (state.takes.before) await showLatest();
}

async function refine() {
  await changing(async () => state.stale && accept(await ask("POST", "refine")));
  await awaitFit();
}

async function save(overwrite) {
  byId("replace").close();
  await changing(() => {});
  const reply = await ask("POST", "save", { overwrite, take: state.takes[own.take] });
  if (reply.saved) {
    const which = state.takes.after ? ` the ${own.take === "after" ? "After" : "Before"} stems as` : "";
    const unheard = state.stale ? " The latest marks are not in them: press Refine, and save again." : "";
    offerDownloads(reply.saved);
    return say(`Saved${which} ${reply.saved.join(", ")} in ${reply.folder}${unheard && ` —${unheard}`}`);
  }
  byId("in-the-way").textContent = `The folder already contains ${reply.in_the_way.join(", ")}.`;
  byId("replace").showModal();
}

function select(first, second, lane) {
  const [start, end] = [first, second]
    .map((time) => Math.round(100 * Math.min(Math.max(time, 0), seconds)) / 100)
    .sort((a, b) => a - b);
  own.selection = end > start ? { start, end } : null;
  if (own.selection && lane !== undefined) player.seek(start);
  own.chosen = lane || (lane === 0 && soloed()) || own.chosen;
  // What is marked must be what is heard.
  if (lane && soloed() && soloed() !== lane) switches.solo = new Set([lane]);
  draw();
}

/** The one source that is heard alone, if there is one. A drag on the mixture is for that. */
function soloed() {
  return switches.solo.size === 1 && [...switches.solo][0];
}

function seek(time, lane) {
  const { start, end } = own.selection ?? {};
  if (time < start || time > end) own.selection = null;
  player.limit(own.selection, own.loops);
  own.chosen = lane || own.chosen;
  own.anchor = undefined;
  player.seek(time);
  draw();
}

/** Move the playhead. With Shift, select from where it set out. */
function step(direction, { shiftKey }) {
  const anchor = (own.selection && own.anchor) ?? player.time;
  seek(player.time + (direction * Math.max(0.1, Math.round(seconds / 20) / 10)) / 2 ** byId("zoom").value);
  drawPlayhead(player.time, seconds, true);
  if (!shiftKey) return;
  own.anchor = anchor;
  select(anchor, player.time);
}

function choose(source) {
  own.chosen = Math.min(Math.max(source, 1), state.sources.length);
  draw();
}

function toggle(kind, lane) {
  if (!switches[kind].delete(lane)) switches[kind].add(lane);
  if (kind === "solo" && lane && switches.solo.has(lane)) own.chosen = lane;
  // The mixture together with a source would play that source twice.
  if (kind === "solo") for (const other of switches.solo) if (!other !== !lane) switches.solo.delete(other);
  draw();
}

function playOrPause() {
  if (!own.ready) return;
  player.playing ? player.pause() : player.play();
  draw();
  requestAnimationFrame(function follow() {
    drawPlayhead(player.time, seconds, player.playing);
    if (player.playing) requestAnimationFrame(follow);
  });
}

const compare = (take) => fitting(() => state.takes[take] && show(take));
const actions = {
  play: playOrPause,
  loop: () => {
    own.loops = !own.loops;
    draw();
  },
  undo: () => travel("history", "undone"),
  redo: () => travel("undone", "history"),
  silent: () => mark("silent"),
  sounds: () => mark("sounds"),
  refine: () => fitting(refine),
  save: () => fitting(() => save(false)),
  overwrite: () => fitting(() => save(true)),
  keep: () => byId("replace").close(),
  before: () => compare("before"),
  after: () => compare("after"),
};
for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
byId("source").onchange = (event) => choose(Number(event.target.value));
byId("zoom").oninput = window.onresize = () => {
  drawRuler(seconds);
  drawPlayhead(player.time, seconds, true);
};
byId("ruler").onclick = ({ clientX, currentTarget }) => {
  const { left, width } = currentTarget.getBoundingClientRect();
  seek((seconds * (clientX - left)) / width);
};
byId("start").oninput = byId("end").oninput = () => {
  const [start, end] = ["start", "end"].map((id) => byId(id).valueAsNumber);
  end > start ? select(start, end) : select(0, 0);
};
bindKeys(
  {
    " ": playOrPause,
    ArrowLeft: (event) => step(-1, event),
    ArrowRight: (event) => step(1, event),
    ArrowUp: () => choose(own.chosen - 1),
    ArrowDown: () => choose(own.chosen + 1),
    Home: () => seek(0),
    Escape: () => select(0, 0),
    s: () => toggle("solo", own.chosen),
    m: () => toggle("mute", own.chosen),
    x: actions.silent,
    h: actions.sounds,
    r: actions.refine,
    l: actions.loop,
    b: () => compare(own.take === "after" ? "before" : "after"),
  },
  { z: ({ shiftKey }) => (shiftKey ? actions.redo() : actions.undo()), y: actions.redo, s: actions.save },
);

byId("name").textContent = state.name;
document.title = `${state.name} · lightning-sep`;
drawRuler(seconds);
accept(state);
fitting(awaitFit);
