// The server's state as this tab knows it, and this tab's own changes, which it alone can undo.

import { editsOf, reverting, same } from "./changes.js";
import { Unreachable, ask, pause } from "./server.js";

const [BUSY_POLL_MS, IDLE_POLL_MS] = [200, 1000];

export class Store {
  history = [];
  undone = [];
  /** How many requests the server has refused. */
  refusals = 0;
  /** How many changes have not reached it yet. */
  unsent = 0;
  isReachable = true;
  #last = Promise.resolve();

  /** `onState` takes the state before each new one, and `onFault` an Error. */
  constructor(state, onState, onFault) {
    Object.assign(this, { state, onState, onFault });
  }

  /** Follow the progress, other tabs, and a server that has been started again. */
  async poll() {
    for (;;) {
      await pause((this.state.progress ?? this.state.saving) === null ? IDLE_POLL_MS : BUSY_POLL_MS);
      await this.request("GET", "state");
    }
  }

  /** A request that is answered with the state. */
  request(method, path) {
    return this.#queue(async () => this.#accept(await this.#ask(method, path)));
  }

  /** Apply a function of `changes.js`. Resolves to true if the server took it. */
  change(change) {
    return this.#changing(async () => {
      const step = await this.#send(change);
      if (same(step.from, step.to)) return;
      this.history.push(step);
      this.undone = [];
    });
  }

  undo() {
    return this.#travel("history", "undone");
  }

  redo() {
    return this.#travel("undone", "history");
  }

  #travel(source, target) {
    return this.#changing(async () => {
      const step = this[source].at(-1);
      if (!step) return;
      this[target].push(await this.#send(reverting(step.to, step.from)));
      this[source].pop();
    });
  }

  #changing(work) {
    this.unsent += 1;
    return this.#queue(async () => {
      await work().finally(() => (this.unsent -= 1));
      this.onState(this.state);
    });
  }

  /** If another tab or a restart came between, the change is made again on what the server has. */
  async #send(change) {
    const { parts } = this.state;
    for (;;) {
      const { revision, session } = this.state;
      const from = editsOf(this.state);
      const wanted = { ...from, ...(await change(from)) };
      try {
        this.#accept(await this.#ask("PUT", "edits", { ...wanted, revision, session }));
        return { from, to: editsOf(this.state) };
      } catch (error) {
        this.#accept(await this.#ask("GET", "state"));
        const hasMoved = this.state.revision !== revision || this.state.session !== session;
        if (!hasMoved || !same(parts, this.state.parts)) throw error;
      }
    }
  }

  /** Waits for a server that has stopped, so that no change is lost. */
  async #ask(...request) {
    for (;;) {
      try {
        return await ask(...request);
      } catch (error) {
        if (!(error instanceof Unreachable)) throw error;
        this.isReachable = false;
        this.onFault(error);
        await pause(IDLE_POLL_MS / 2);
      }
    }
  }

  #accept(state) {
    const earlier = this.state;
    if (state.recording !== earlier.recording) {
      this.unsent = 0;
      location.reload();
      throw new Error("The editor now has another recording open.");
    }
    [this.state, this.isReachable] = [state, true];
    this.onState(earlier);
  }

  #queue(work) {
    const refused = (error) => {
      this.refusals += 1;
      this.onFault(error);
      return false;
    };
    return (this.#last = this.#last.then(work).then(() => true, refused));
  }
}
