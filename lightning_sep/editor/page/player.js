// Plays every source from one clock, so that they never drift apart. It holds only a few seconds.

import { fetchSound, pause } from "./server.js";

const [SEGMENT_SECONDS, AHEAD_SECONDS, KEPT_SEGMENTS] = [4, 2, 4];

export class Player {
  #take = null;
  #segments = new Map();
  #volumes = [];
  /** What has been given to the browser to play: `when` on its clock, and `at` in the recording. */
  #pieces = [];
  #run = null;
  #offset = 0;
  #stretch = null;
  #loops = false;

  /** The context has the stems' own rate, so that segments join sample for sample. */
  constructor(sampleRate, onEnd, onFault) {
    Object.assign(this, { context: new AudioContext({ sampleRate }), seconds: 0, onEnd, onFault });
  }

  get playing() {
    return this.#run !== null;
  }

  get time() {
    const now = this.context.currentTime;
    const piece = this.#pieces.findLast(({ when }) => when <= now);
    return piece ? piece.at + Math.min(now - piece.when, piece.seconds) : this.#offset;
  }

  /** Play only this stretch, or everything if it is null, once or in a loop. */
  limit(stretch, loops) {
    const times = stretch && { start: stretch.start, end: stretch.end };
    if (JSON.stringify([times, loops]) === JSON.stringify([this.#stretch, this.#loops])) return;
    [this.#stretch, this.#loops] = [times, loops];
    this.seek(this.time);
  }

  /** Change to another take without losing the place. The last one plays on until it is here. */
  async load(id, count) {
    if (id === this.#take?.id) return;
    const take = { id, count };
    await this.#segment(take, Math.floor(Math.min(this.time, this.seconds - 1e-3) / SEGMENT_SECONDS));
    this.#take = take;
    this.seek(this.time);
  }

  /** Set the gain of each source, at once. */
  hear(gains) {
    for (const [index, value] of gains.entries()) {
      const { gain } = this.#volume(index);
      if (this.playing) gain.setTargetAtTime(value, this.context.currentTime, 0.005);
      else gain.cancelScheduledValues(0).value = value;
    }
  }

  seek(time) {
    const wasPlaying = this.playing;
    this.pause();
    this.#offset = Math.min(Math.max(time, 0), this.seconds);
    if (wasPlaying && this.#offset < this.seconds) this.play();
  }

  play() {
    const { start, end } = this.#stretch ?? { start: 0, end: this.seconds };
    if (this.#offset < start || this.#offset >= end - 0.01) this.#offset = start;
    this.context.resume();
    const run = (this.#run = Symbol());
    this.#schedule(run, start, end).catch((error) => {
      if (run !== this.#run) return;
      this.pause();
      this.onEnd();
      this.onFault(error);
    });
  }

  pause() {
    [this.#offset, this.#run] = [this.time, null];
    for (const sound of this.#pieces.splice(0).flatMap(({ sounds }) => sounds)) {
      sound.onended = null;
      sound.stop();
    }
  }

  async #schedule(run, start, end) {
    const { context } = this;
    const rate = context.sampleRate;
    const [first, last, length] = [start, end, SEGMENT_SECONDS].map((time) => Math.round(time * rate));
    let [at, when] = [Math.min(Math.round(this.#offset * rate), last - 1), 0];
    while (run === this.#run) {
      const index = Math.floor(at / length);
      const buffers = await this.#segment(this.#take, index);
      if (run !== this.#run) return;
      const stop = Math.min((index + 1) * length, last);
      when = Math.max(when, Math.ceil((context.currentTime + 0.02) * rate));
      const sounds = buffers.map((buffer, source) => {
        const sound = new AudioBufferSourceNode(context, { buffer });
        sound.connect(this.#volume(source));
        sound.start(when / rate, (at - index * length) / rate, (stop - at) / rate);
        return sound;
      });
      const sounding = this.#pieces.filter((piece, place) => !(this.#pieces[place + 1]?.when <= context.currentTime));
      this.#pieces = [...sounding, { when: when / rate, at: at / rate, seconds: (stop - at) / rate, sounds }];
      [when, at] = [when + stop - at, stop < last ? stop : first];
      if (stop === last && !this.#loops) {
        sounds[0].onended = () => {
          this.pause();
          this.#offset = start;
          this.onEnd();
        };
        return;
      }
      while (run === this.#run && when / rate - context.currentTime > AHEAD_SECONDS) await pause(100);
    }
  }

  /** Each source's buffer. The segments that were used last are kept. */
  async #segment({ id, count }, index) {
    const key = `${id}/${index}`;
    const stretch = { start: index * SEGMENT_SECONDS, end: (index + 1) * SEGMENT_SECONDS };
    const fetchAll = () => Promise.all(Array.from({ length: count }, (_, source) => fetchSound(id, source, stretch, this.context)));
    const buffers = this.#segments.get(key) ?? (await fetchAll());
    this.#segments.delete(key);
    this.#segments.set(key, buffers);
    if (this.#segments.size > KEPT_SEGMENTS) this.#segments.delete(this.#segments.keys().next().value);
    return buffers;
  }

  #volume(source) {
    if (!this.#volumes[source]) (this.#volumes[source] = new GainNode(this.context)).connect(this.context.destination);
    return this.#volumes[source];
  }
}
