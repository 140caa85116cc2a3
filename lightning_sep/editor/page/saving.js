// Saving the stems, the remix or the video, and saying what was saved.

import { decibels } from "./lane.js";
import { ask } from "./server.js";
import { byId, offerDownloads, say } from "./view.js";

/** Resolves to the user's answer. */
function mayReplace(names) {
  const dialog = byId("replace");
  byId("in-the-way").textContent = `The folder has ${names.join(", ")}, which this editor did not write.`;
  return new Promise((answer) => {
    byId("keep").onclick = () => dialog.close();
    byId("overwrite").onclick = () => dialog.close("replace");
    dialog.onclose = () => answer(dialog.returnValue === "replace");
    dialog.returnValue = "";
    dialog.showModal();
  });
}

/** Save the take that is heard. A remix gets these gains. */
export async function save(what, state, take, gains) {
  const fields = { what, take: state.takes[take], gains_db: gains };
  say("Saving…");
  let reply = await ask("POST", "save", fields);
  if (reply.in_the_way) {
    if (!(await mayReplace(reply.in_the_way))) return say("Nothing was saved. Rename the sources, or move those files.");
    reply = await ask("POST", "save", { ...fields, overwrite: true });
  }
  const which = state.takes.after ? ` the ${take === "after" ? "After" : "Before"} ${what === "stems" ? what : "remix"} as` : "";
  const levels = state.sources.map((name, index) => `${name} ${decibels(gains[index])}`);
  const notes = [
    `Saved${which} ${reply.saved.join(", ")} in ${reply.folder}.`,
    what !== "stems" && `Levels: ${levels.join(", ")}.`,
    what === "stems" && state.gains_db.some(Boolean) && "The faders change only the remix.",
    reply.peak > 1.01 && `It peaks ${(20 * Math.log10(reply.peak)).toFixed(1)} dB above full scale, so lower the faders.`,
    state.stale && "The latest marks are not included: press Refine, and save again.",
  ];
  offerDownloads(reply.saved);
  say(notes.filter(Boolean).join(" "));
}
