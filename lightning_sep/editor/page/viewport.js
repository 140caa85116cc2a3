// The stretch of the recording that is in view, and where a time and a frequency lie in it.

const [SHORTEST_SECONDS, LONGEST_SECONDS] = [0.5, 120];
const [WHOLE_UP_TO_SECONDS, FIRST_SECONDS] = [65, 30];

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const percent = (fraction) => `${100 * fraction}%`;

export class Viewport {
  start = 0;

  constructor(seconds, topHz) {
    Object.assign(this, { seconds, topHz, span: seconds <= WHOLE_UP_TO_SECONDS ? seconds : FIRST_SECONDS });
  }

  get stretch() {
    return { start: this.start, end: this.start + this.span };
  }

  get limits() {
    return [SHORTEST_SECONDS, LONGEST_SECONDS].map((limit) => Math.min(limit, this.seconds));
  }

  moveTo(start) {
    this.start = clamp(start, 0, this.seconds - this.span);
  }

  /** That time stays where it is, if it is in view. */
  zoom(factor, time) {
    const across = this.shows(time) ? this.across(time) : 0.5;
    const fixed = this.timeAt(across);
    this.span = clamp(this.span / factor, ...this.limits);
    this.moveTo(fixed - across * this.span);
  }

  shows(time) {
    return time >= this.start && time <= this.start + this.span;
  }

  across(time) {
    return (time - this.start) / this.span;
  }

  timeAt(across) {
    return this.start + clamp(across, 0, 1) * this.span;
  }

  /** From 0 to 1, on the mel scale of the pictures. */
  height(hz) {
    return Math.min(1, Math.log1p(hz / 700) / Math.log1p(this.topHz / 700));
  }

  hzAt(height) {
    return 700 * Math.expm1(clamp(height, 0, 1) * Math.log1p(this.topHz / 700));
  }
}
