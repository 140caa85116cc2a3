// One row of the page: a source's name, switches and fader, and its waveform and spectrogram.

import { bindDrawing } from "./boxes.js";
import { percent } from "./viewport.js";

export const OFF_DB = -60;
const COLOURS = ["#c9cede", "#6cc5ff", "#ffa8d9", "#b6e36b", "#c3a6ff", "#5fe0d0", "#ffb37a", "#f4e285", "#9db4ff"];
const TICKS_HZ = [250, 1000, 2000, 4000, 8000];

export const decibels = (gain) => (gain <= OFF_DB ? "off" : `${gain > 0 ? "+" : ""}${gain} dB`.replace("-", "−"));
const element = (tag, properties, style = {}) => {
  const made = Object.assign(document.createElement(tag), properties);
  Object.assign(made.style, style);
  return made;
};

export class Lane {
  #stretch = null;
  #shown = {};

  /** Lane 0 is the mixture. `on` has the handlers of `bindDrawing`, and one for each control. */
  constructor(index, viewport, on) {
    Object.assign(this, { index, viewport });
    this.element = document.getElementById("lane").content.firstElementChild.cloneNode(true);
    this.element.style.setProperty("--colour", COLOURS[index]);
    [this.name, this.fader] = [this.part("name"), this.part("fader")];
    if (index === 0) Object.assign(this.name, { disabled: true, title: "", ariaLabel: "The mixture", value: "Mixture" });
    if (index === 0) for (const name of ["mute", "level", "regroup"]) this.part(name).hidden = true;
    this.#bindName(on);
    this.part("solo").onclick = () => on.toggle("solo");
    this.part("mute").onclick = () => on.toggle("mute");
    this.fader.oninput = () => on.fade(this.fader.valueAsNumber, false);
    this.fader.onchange = () => on.fade(this.fader.valueAsNumber, true);
    this.fader.ondblclick = () => on.fade(0, true);
    this.part("regroup").onchange = ({ target }) => {
      const into = Number(target.value);
      target.selectedIndex = 0;
      target.blur();
      on.regroup(into);
    };
    bindDrawing(this.part("track"), this.part("plot"), viewport, on);
    const ticks = TICKS_HZ.filter((hz) => viewport.height(hz) < 0.9).map((hz) =>
      element("span", { textContent: hz < 1000 ? `${hz} Hz` : `${hz / 1000} kHz` }, { bottom: percent(viewport.height(hz)) }),
    );
    this.part("axis").append(...ticks);
  }

  part(name) {
    return this.element.querySelector(`.${name}`);
  }

  /** Show what `fetchDrawing` gave. */
  show({ stretch, picture, peaks, activity }) {
    this.#stretch = stretch;
    this.part("picture").replaceWith(Object.assign(picture, { className: "picture", alt: "", draggable: false }));
    const canvas = Object.assign(this.part("wave"), { width: peaks.length });
    const [pen, middle] = [canvas.getContext("2d"), (canvas.height - 8) / 2];
    pen.fillStyle = COLOURS[this.index];
    for (const [column, peak] of peaks.entries()) pen.fillRect(column, middle * (1 - peak) - 0.5, 1, 2 * middle * peak + 1);
    const scale = canvas.width / (stretch.end - stretch.start);
    pen.globalAlpha = 0.5;
    for (const [start, end] of activity) pen.fillRect(start * scale, canvas.height - 5, (end - start) * scale, 5);
    this.#place();
  }

  /** Bring its controls and its boxes up to date. */
  draw({ sources, marks }, gain, selection) {
    const { index, viewport } = this;
    if (index > 0) this.#drawControls(sources, gain);
    const { start, end } = viewport.stretch;
    const own = marks.filter((mark) => mark.source === index && mark.end > start && mark.start < end);
    const boxes = [...own, ...(selection ? [{ ...selection, kind: "selection" }] : [])];
    if (this.#hasChanged("boxes", [boxes, start, end, sources])) {
      this.part("boxes").replaceChildren(...boxes.map((box) => this.#box(box, sources[index - 1])));
    }
    this.#place();
  }

  #drawControls(sources, gain) {
    if (document.activeElement !== this.name) this.name.value = sources[this.index - 1];
    this.fader.value = gain;
    this.part("gain").textContent = this.fader.ariaValueText = decibels(gain);
    if (!this.#hasChanged("sources", sources)) return;
    const merges = sources.map((name, other) => new Option(`Merge into ${name}`, other + 1)).toSpliced(this.index - 1, 1);
    const removal = new Option("Remove, and share its sound among the others", 0);
    this.part("regroup").replaceChildren(new Option("Merge or remove…", ""), ...merges, removal);
    this.part("regroup").disabled = !merges.length;
  }

  #box({ kind, start, end, low_hz, high_hz }, name) {
    const { viewport } = this;
    const [left, right] = [Math.max(viewport.across(start), -0.01), Math.min(viewport.across(end), 1.01)];
    const [low, high] = [low_hz, high_hz ?? Infinity].map((hz) => viewport.height(hz));
    const place = { left: percent(left), width: percent(right - left), bottom: percent(low), height: percent(high - low) };
    const box = element("div", { className: `box ${kind}`, hidden: right <= left }, place);
    if (kind !== "selection") box.append(element("span", { textContent: kind === "silent" ? `not ${name}` : name }));
    return box;
  }

  /** Until the drawing of a new view arrives, the last one is moved and stretched to fit it. */
  #place() {
    if (!this.#stretch) return;
    const [left, right] = [this.#stretch.start, this.#stretch.end].map((time) => this.viewport.across(time));
    Object.assign(this.part("view").style, { left: percent(left), width: percent(right - left) });
  }

  #hasChanged(key, value) {
    const [earlier, now] = [this.#shown[key], JSON.stringify(value)];
    this.#shown[key] = now;
    return now !== earlier;
  }

  #bindName(on) {
    let before = "";
    this.name.onchange = () => on.rename(this.name.value.trim());
    this.name.onfocus = () => {
      before = this.name.value;
      this.name.select();
      on.choose();
    };
    this.name.addEventListener("keydown", ({ key, isComposing }) => {
      if (key === "Escape" && !isComposing) this.name.value = before;
      if (["Enter", "Escape"].includes(key) && !isComposing) this.name.blur();
    });
  }
}
