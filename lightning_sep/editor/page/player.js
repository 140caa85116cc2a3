// Plays every lane from one clock, so that they never drift apart.

export class Player {
  context = new AudioContext();
  #buffers = [];
  #heard = [];
  #voices = [];
  #offset = 0;
  #startedAt = null;
  #stretch = null;
  #loops = false;

  constructor(seconds, onEnd) {
    this.seconds = seconds;
    this.onEnd = onEnd;
  }

  get playing() {
    return this.#startedAt !== null;
  }

  get time() {
    const played = this.playing ? Math.max(0, this.context.currentTime - this.#startedAt) : 0;
    const { start, end } = this.#bounds;
    const time = this.#offset + played;
    if (!this.playing) return time;
    return this.#loops && time > end ? start + ((time - start) % (end - start)) : Math.min(time, end);
  }

  get #bounds() {
    return this.#stretch ?? { start: 0, end: this.seconds };
  }

  /** Play only this stretch, or everything if it is null, once or in a loop. */
  limit(stretch, loops) {
    if (JSON.stringify([stretch, loops]) === JSON.stringify([this.#stretch, this.#loops])) return;
    const wasPlaying = this.playing;
    this.pause();
    [this.#stretch, this.#loops] = [stretch, loops];
    if (wasPlaying) this.play();
  }

  /** Change the sounds without losing the place. */
  load(buffers) {
    this.#buffers = buffers;
    this.seek(this.time);
  }

  /** Say, for each lane, whether it is heard. */
  hear(heard) {
    this.#heard = heard;
    for (const [lane, { volume }] of this.#voices.entries()) {
      volume.gain.setTargetAtTime(Number(heard[lane]), this.context.currentTime, 0.005);
    }
  }

  seek(time) {
    const wasPlaying = this.playing;
    this.pause();
    this.#offset = Math.min(Math.max(time, 0), this.seconds);
    if (wasPlaying && this.#offset < this.seconds) this.play();
  }

  play() {
    const { start, end } = this.#bounds;
    if (this.#offset < start || this.#offset >= end - 0.01) this.#offset = start;
    this.context.resume();
    this.#startedAt = this.context.currentTime + 0.02;
    this.#voices = this.#buffers.map((buffer, lane) => {
      const sound = new AudioBufferSourceNode(this.context, { buffer, loop: this.#loops, loopStart: start, loopEnd: end });
      const volume = new GainNode(this.context, { gain: Number(this.#heard[lane]) });
      sound.connect(volume).connect(this.context.destination);
      sound.start(this.#startedAt, this.#offset, this.#loops ? undefined : end - this.#offset);
      return { sound, volume };
    });
    this.#voices[0].sound.onended = () => {
      this.pause();
      this.#offset = start;
      this.onEnd();
    };
  }

  pause() {
    this.#offset = this.time;
    this.#startedAt = null;
    for (const { sound } of this.#voices.splice(0)) {
      sound.onended = null;
      sound.stop();
    }
  }
}
