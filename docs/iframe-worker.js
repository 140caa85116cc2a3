// Browsers refuse to start a Worker from a file: URL, and the theme's search needs one. So when the
// site is opened from disk, the worker's script runs in a hidden iframe. The offline plugin looks
// for this file's name in `extra.polyfills`, and would otherwise load a script from the internet.

if (location.protocol === "file:") {
  window.Worker = class extends EventTarget {
    #scope;

    constructor(url) {
      super();
      const frame = document.createElement("iframe");
      frame.style.display = "none";
      frame.srcdoc = `<script src="${new URL(url, location.href)}"></script>`;
      this.#scope = new Promise((resolve) => {
        frame.onload = () => {
          frame.contentWindow.postMessage = (data) => this.dispatchEvent(new MessageEvent("message", { data }));
          resolve(frame.contentWindow);
        };
      });
      document.body.append(frame);
    }

    async postMessage(data) {
      (await this.#scope).dispatchEvent(new MessageEvent("message", { data }));
    }
  };
}
