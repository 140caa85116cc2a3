// The handlers of the user's actions. The server holds the edits; the page holds the rest.

import * as changes from "./changes.js";
import { bindKeys } from "./keys.js";
import { Lane, OFF_DB } from "./lane.js";
import { Player } from "./player.js";
import { save } from "./saving.js";
import { ask, fetchDrawing, withLabels } from "./server.js";
import { Store } from "./store.js";
import { BOX_FIELDS, advice, byId, drawControls, drawMarks, drawPlayhead, drawViewport, offerDownloads, say } from "./view.js";
import { Viewport, clamp } from "./viewport.js";

const store = new Store(await ask("GET", "state"), accept, complain);
const viewport = new Viewport(store.state.seconds, store.state.top_hz);
const player = new Player(store.state.rate, draw, complain);
const own = { take: "after", shown: null, chosen: 1, drawnOn: 1, selection: null, loops: false, fader: null };
const switches = { solo: new Set(), mute: new Set() };
let lanes = [];

function complain(error) {
  own.advice = store.isReachable ? own.advice : null;
  say(error.message, true);
}

function newLane(index) {
  return new Lane(index, viewport, {
    selection: () => own.selection,
    select: (box) => select(box, index),
    finish: () => own.selection && seek(own.selection.start),
    seek: (time) => seek(time, index),
    choose: () => choose(index),
    toggle: (kind) => toggle(kind, index),
    rename: (name) => store.change(changes.renaming(index, name)).then(draw),
    regroup: (into) => store.change(into ? changes.merging(index, into) : changes.removing(index)),
    fade: (gain, isFinal) => fade(index, gain, isFinal),
  });
}

/** Follow a new state of the server. */
function accept(earlier) {
  const { state } = store;
  if (!lanes.length || !changes.same(state.parts, earlier.parts)) {
    for (const lane of lanes) lane.element.remove();
    lanes = ["mixture", ...state.sources].map((_, index) => newLane(index));
    byId("lanes").append(...lanes.map(({ element }) => element));
    for (const chosen of Object.values(switches)) chosen.clear();
    Object.assign(own, { chosen: Math.min(own.chosen, state.sources.length), loaded: null });
  }
  if (!byId("source").length || !changes.same(changes.editsOf(state), changes.editsOf(earlier))) {
    own.advice = null;
    offerDownloads([]);
    drawMarks(state, { Show: showMark, Remove: (mark) => store.change(changes.unmarking(mark)) });
  }
  if (state.takes.after !== earlier.takes.after || !state.takes.after) own.take = state.takes.after ? "after" : "before";
  if (state.session !== earlier.session) own.loaded = null;
  if (state.seconds !== player.seconds) {
    player.seconds = viewport.seconds = state.seconds;
    viewport.zoom(1, 0);
    drawViewport(viewport);
  }
  draw();
}

/** Each source's gain as it is heard, in dB. The mixture is the sum of them all. */
function heardGains() {
  const { solo, mute } = switches;
  return faders().map((gain, index) => {
    if (solo.has(0)) return 0;
    return mute.has(index + 1) || (solo.size && !solo.has(index + 1)) ? OFF_DB : gain;
  });
}

function faders() {
  return store.state.gains_db.map((gain, index) => (own.fader?.source === index + 1 ? own.fader.gain : gain));
}

function draw() {
  const { state } = store;
  const gains = heardGains();
  player.hear(gains.map((gain) => (gain > OFF_DB ? 10 ** (gain / 20) : 0)));
  player.limit(own.selection, own.loops);
  for (const [index, lane] of lanes.entries()) {
    lane.element.classList.toggle("chosen", index === own.chosen);
    lane.element.classList.toggle("drawn-on", index === own.drawnOn);
    lane.element.classList.toggle("unheard", index > 0 && (switches.solo.has(0) || gains[index - 1] <= OFF_DB));
    for (const kind of ["solo", "mute"]) lane.part(kind).ariaPressed = switches[kind].has(index);
    lane.draw(state, faders()[index - 1], own.selection);
  }
  drawControls(store, own, player.playing);
  drawPlayhead(player.time, viewport);
  // Any other message stays until there is something new to say.
  const next = state.error ?? advice(state, own);
  if (next !== own.advice && store.isReachable && !own.isSaving) say(next, Boolean(state.error));
  own.advice = next;
  load();
}

/** Fetch the sound at the playhead and the drawings in view, until they are those that are wanted. */
async function load() {
  const [id, { stretch }, these] = [store.state.takes[own.take], viewport, lanes];
  const wanted = JSON.stringify([id, stretch]);
  if (!id || own.isLoading || own.loaded === wanted) return;
  Object.assign(own, { isLoading: true, loaded: wanted });
  try {
    await player.load(id, these.length - 1);
    const drawings = await Promise.all(these.map((_, index) => fetchDrawing(index ? id : "mixture", Math.max(index - 1, 0), stretch)));
    for (const [index, lane] of these.entries()) lane.show(drawings[index]);
    own.shown = id;
  } catch (error) {
    if (id === store.state.takes[own.take]) complain(error);
  }
  own.isLoading = false;
  draw();
}

function look(move) {
  move();
  drawViewport(viewport);
  draw();
}

const reveal = (time) => viewport.shows(time) || look(() => viewport.moveTo(time - viewport.span / 10));
const zoom = (factor) => look(() => viewport.zoom(factor, own.selection?.start ?? player.time));
const pan = (views) => look(() => viewport.moveTo(viewport.start + views * viewport.span));

function showMark(mark) {
  select(mark, mark.source);
  seek(mark.start);
  reveal(mark.start);
  lanes[mark.source].element.scrollIntoView({ block: "center" });
}

/** Select a box, or nothing. One that is drawn on the mixture is for the source that was chosen. */
function select(box, lane = own.chosen) {
  const [start, end] = [box?.start, box?.end].map((time) => clamp(Math.round(100 * time) / 100, 0, viewport.seconds));
  const [low_hz, high_hz] = [Math.round(box?.low_hz || 0), Math.round(box?.high_hz) || null];
  own.selection = end > start && low_hz >= 0 && (high_hz ?? Infinity) > low_hz ? { start, end, low_hz, high_hz } : null;
  choose(lane || own.chosen, lane);
}

/** What is marked must be what is heard, so a solo follows the choice. */
function choose(source, drawnOn = source) {
  own.chosen = clamp(source, 1, store.state.sources.length);
  own.drawnOn = drawnOn && own.chosen;
  if (switches.solo.size && !switches.solo.has(0) && !switches.solo.has(own.chosen)) switches.solo = new Set([own.chosen]);
  draw();
}

function seek(time, lane) {
  const { start, end } = own.selection ?? {};
  if (time < start || time > end) own.selection = null;
  player.limit(own.selection, own.loops);
  own.anchor = undefined;
  player.seek(time);
  lane ? choose(lane) : draw();
}

/** Move the playhead. With Shift, select from where it set out. */
function step(direction, { shiftKey }) {
  const anchor = (own.selection && own.anchor) ?? player.time;
  seek(player.time + direction * Math.max(0.1, Math.round(viewport.span / 20) / 10));
  reveal(player.time);
  if (!shiftKey) return;
  own.anchor = anchor;
  select({ start: Math.min(anchor, player.time), end: Math.max(anchor, player.time) });
}

function toggle(kind, lane) {
  if (!switches[kind].delete(lane)) switches[kind].add(lane);
  // The mixture together with a source would play that source twice.
  if (kind === "solo") for (const other of switches.solo) if (!other !== !lane) switches.solo.delete(other);
  const soloed = switches.solo.has(lane) ? lane : [...switches.solo][0];
  kind === "solo" && soloed ? choose(soloed) : draw();
}

async function fade(source, gain, isFinal) {
  const fader = (own.fader = { source, gain });
  draw();
  if (!isFinal) return;
  await store.change(changes.fading(source, gain));
  if (own.fader === fader) own.fader = null;
  draw();
}

/** Resolves to true if the server took the change that the selection stands for. */
function useSelection(change) {
  const box = own.selection;
  if (!own.shown || !box) return false;
  select(null);
  return store.change(change(box));
}

const mark = (kind) => useSelection((box) => changes.marking({ source: own.chosen, kind, ...box }));

async function takeOut() {
  if (!(await useSelection(changes.takingOut))) return;
  choose(store.state.sources.length);
  lanes.at(-1).element.scrollIntoView({ block: "nearest" });
  lanes.at(-1).name.focus({ preventScroll: true });
}

function playOrPause() {
  if (!own.shown) return;
  player.playing ? player.pause() : player.play();
  // The playhead is followed out of the view, but not back into one that the user has left.
  let wasInView = true;
  draw();
  requestAnimationFrame(function follow() {
    if (!player.playing) return;
    if (wasInView && viewport.start === own.followed) reveal(player.time);
    [wasInView, own.followed] = [viewport.shows(player.time), viewport.start];
    drawPlayhead(player.time, viewport);
    requestAnimationFrame(follow);
  });
  if (player.playing) reveal(player.time);
}

async function saveHeard(what) {
  if (!own.shown || own.isSaving) return;
  const { refusals } = store;
  own.isSaving = true;
  document.activeElement.matches(".name") && document.activeElement.blur();
  await store.request("GET", "state");
  draw();
  const gains = switches.solo.has(0) ? faders() : heardGains();
  if (store.refusals === refusals) await save(what, store.state, own.take, gains).catch(complain);
  await store.request("GET", "state");
  own.isSaving = false;
  draw();
}

function compare(take) {
  if (store.state.takes[take]) own.take = take;
  draw();
}

const actions = {
  play: playOrPause,
  loop: () => {
    own.loops = !own.loops;
    draw();
  },
  undo: () => store.undo(),
  redo: () => store.redo(),
  silent: () => mark("silent"),
  sounds: () => mark("sounds"),
  new: takeOut,
  deselect: () => select(null),
  refine: () => store.request("POST", `refine?start=${viewport.start}`),
  save: () => saveHeard("stems"),
  remix: () => saveHeard("remix"),
  video: () => saveHeard("video"),
  before: () => compare("before"),
  after: () => compare("after"),
  import: () => byId("label-file").click(),
  "zoom-in": () => zoom(2),
  "zoom-out": () => zoom(0.5),
};
for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
for (const id of BOX_FIELDS) {
  byId(id).oninput = () => select(Object.fromEntries(BOX_FIELDS.map((key) => [key, byId(key).valueAsNumber])));
}
byId("source").onchange = ({ target }) => choose(Number(target.value), own.drawnOn);
byId("position").oninput = ({ target }) => look(() => viewport.moveTo(target.valueAsNumber));
byId("ruler").onclick = ({ clientX, currentTarget }) => {
  const { left, width } = currentTarget.getBoundingClientRect();
  seek(viewport.timeAt((clientX - left) / width));
};
byId("lanes").onwheel = (event) => {
  const sideways = event.shiftKey ? event.deltaX || event.deltaY : Math.abs(event.deltaX) > Math.abs(event.deltaY) && event.deltaX;
  if (!sideways) return;
  event.preventDefault();
  pan(sideways / byId("ruler").offsetWidth);
};
byId("label-file").onchange = ({ target }) => {
  const [file] = target.files;
  if (file) store.change(() => withLabels(file)).then(() => (target.value = ""));
};
window.onresize = () => drawViewport(viewport);
window.onbeforeunload = (event) => void (store.unsent && !store.isReachable && event.preventDefault());
bindKeys(
  {
    " ": playOrPause,
    ArrowLeft: (event) => step(-1, event),
    ArrowRight: (event) => step(1, event),
    ArrowUp: () => choose(own.chosen - 1),
    ArrowDown: () => choose(own.chosen + 1),
    Home: () => look(() => [seek(0), viewport.moveTo(0)]),
    Escape: actions.deselect,
    "[": () => pan(-0.8),
    "]": () => pan(0.8),
    "+": actions["zoom-in"],
    "=": actions["zoom-in"],
    "-": actions["zoom-out"],
    s: () => toggle("solo", own.chosen),
    m: () => toggle("mute", own.chosen),
    x: actions.silent,
    h: actions.sounds,
    n: actions.new,
    r: actions.refine,
    l: actions.loop,
    b: () => compare(own.take === "after" ? "before" : "after"),
  },
  { z: ({ shiftKey }) => (shiftKey ? actions.redo() : actions.undo()), y: actions.redo, s: actions.save },
);

const { name } = store.state;
byId("name").textContent = name;
document.title = `${name} · lightning-sep`;
byId("audacity").download = name.replace(/(\.[^.]*)?$/, ".labels.txt");
byId("raven").download = name.replace(/(\.[^.]*)?$/, ".selections.txt");
accept(store.state);
store.poll();
