// Everything that the page asks of its server.

export const pause = (ms) => new Promise((done) => setTimeout(done, ms));

/** The server did not answer at all. */
export class Unreachable extends Error {
  message = "The editor has stopped. Your marks are saved. Run the same command again, and this page reconnects.";
}

async function fetchOrExplain(path, options) {
  const reply = await fetch(`api/${path}`, options).catch(() => {
    throw new Unreachable();
  });
  if (reply.ok) return reply;
  throw new Error(reply.status === 400 ? (await reply.json()).refused : await reply.text());
}

export async function ask(method, path, fields) {
  // With keepalive, a mark still arrives if the tab closes now. Browsers allow that up to 64 kB.
  const body = fields && JSON.stringify(fields);
  return (await fetchOrExplain(path, { method, body, keepalive: body?.length < 50_000 })).json();
}

/** The edits as they would be with the labels of that file. */
export async function withLabels(file) {
  if (file.size > 2 ** 20) throw new Error(`${file.name}: is over 1 MB; choose a label file of Audacity or Raven`);
  return (await fetchOrExplain(`labels?name=${encodeURIComponent(file.name)}`, { method: "POST", body: file })).json();
}

const lanePath = (take, index, kind, { start, end }) => `lanes/${take}/${index}.${kind}?start=${start}&end=${end}`;

export async function fetchSound(take, index, stretch, context) {
  const reply = await fetchOrExplain(lanePath(take, index, "wav", stretch));
  return context.decodeAudioData(await reply.arrayBuffer());
}

/** What a lane shows of a stretch: its picture, its peaks and its activity. */
export async function fetchDrawing(take, index, stretch) {
  const { peaks, activity } = await ask("GET", lanePath(take, index, "json", stretch));
  const picture = new Image();
  picture.src = `api/${lanePath(take, index, "png", stretch)}`;
  await picture.decode().catch(() => {
    throw new Error("A picture could not be loaded. Move or zoom to try again.");
  });
  return { stretch, picture, peaks, activity };
}
