// One row of the page: a name, solo and mute, and a sound's waveform, picture and activity.

import Regions from "./vendor/regions.esm.js";
import WaveSurfer from "./vendor/wavesurfer.esm.js";

const COLOURS = ["#c9cede", "#6cc5ff", "#ffa8d9", "#b6e36b", "#c3a6ff", "#5fe0d0", "#ffb37a", "#f4e285", "#9db4ff"];
const FILLS = { silent: "#ff505055", sounds: "#50dc8c55", selection: "#ffffff30" };

export class Lane {
  #shown = null;
  #drawn = "";
  #placing = false;

  /** Lane 0 is the mixture. `on` has `select`, `seek`, `choose`, `rename` and `toggle`. */
  constructor(index, seconds, parent, on) {
    this.seconds = seconds;
    this.element = document.getElementById("lane").content.firstElementChild.cloneNode(true);
    this.element.style.setProperty("--colour", COLOURS[index]);
    parent.append(this.element);
    this.name = this.part("name");
    if (index === 0) Object.assign(this.name, { disabled: true, title: "", ariaLabel: "The mixture" });
    this.name.onchange = () => on.rename(this.name.value.trim());
    let before = "";
    this.name.onfocus = () => {
      before = this.name.value;
      this.name.select();
      on.choose();
    };
    this.name.addEventListener("keydown", ({ key, isComposing }) => {
      if (key === "Escape" && !isComposing) this.name.value = before;
      if (["Enter", "Escape"].includes(key) && !isComposing) this.name.blur();
    });
    this.part("solo").onclick = () => on.toggle("solo");
    this.part("mute").onclick = () => on.toggle("mute");
    this.part("mute").hidden = index === 0;

    this.regions = Regions.create();
    this.wave = WaveSurfer.create({
      container: this.part("wave"),
      height: 56,
      waveColor: COLOURS[index],
      cursorWidth: 0,
      interact: false,
      hideScrollbar: true,
      plugins: [this.regions],
    });
    this.part("track").onclick = ({ clientX, currentTarget }) => {
      const { left, width } = currentTarget.getBoundingClientRect();
      on.seek((seconds * (clientX - left)) / width);
    };
    this.regions.enableDragSelection({ color: FILLS.selection });
    this.regions.on("region-updated", ({ start, end }) => on.select(start, end));
    this.regions.on("region-created", ({ start, end }) => {
      if (this.#placing) return;
      this.#drawn = "";
      queueMicrotask(() => on.select(start, end));
    });
  }

  part(name) {
    return this.element.querySelector(`.${name}`);
  }

  /** Draw what `fetchLane` gave. `scale` is the mixture's peak, so that lanes compare. */
  async show(sound, scale) {
    if (sound === this.#shown) return;
    this.#shown = sound;
    const samples = sound.buffer.getChannelData(0);
    this.wave.setOptions({ barHeight: 1 / scale });
    await this.wave.load("", [samples.slice()], this.seconds);
    this.#drawn = "";
    Object.assign(sound.picture, { className: "picture", alt: "", draggable: false });
    this.part("picture").replaceWith(sound.picture);
    this.part("activity").replaceChildren(
      ...sound.activity.map(([start, end]) => {
        const span = document.createElement("span");
        span.style.left = `${(100 * start) / this.seconds}%`;
        span.style.width = `${(100 * (end - start)) / this.seconds}%`;
        return span;
      }),
    );
  }

  /** Draw this lane's marks, and the selection if it is here. */
  mark(marks, selection) {
    const wanted = JSON.stringify([marks, selection]);
    if (!this.#shown || wanted === this.#drawn) return;
    this.#drawn = wanted;
    this.#placing = true;
    this.regions.clearRegions();
    for (const { kind, start, end } of marks) {
      const fixed = { drag: false, resize: false };
      const region = this.regions.addRegion({ start, end, color: FILLS[kind], content: kind, ...fixed });
      region.element.style.pointerEvents = "none";
    }
    if (selection) this.regions.addRegion({ ...selection, color: FILLS.selection });
    this.#placing = false;
  }
}
