// Everything that the page asks of its server.

async function fetchOrExplain(path, options) {
  const reply = await fetch(`api/${path}`, options).catch(() => {
    throw new Error("The editor has stopped. Your marks are saved. Run the command again to continue.");
  });
  if (reply.ok) return reply;
  throw new Error(reply.status === 400 ? (await reply.json()).refused : await reply.text());
}

export async function ask(method, path, fields) {
  // With keepalive, a mark still arrives if the tab closes now. Browsers allow that up to 64 kB.
  const body = fields && JSON.stringify(fields);
  return (await fetchOrExplain(path, { method, body, keepalive: body?.length < 50_000 })).json();
}

/** One lane of one take: its sound, its picture and its activity. */
export async function fetchLane(take, index, context) {
  const path = `lanes/${take}/${index}`;
  const [wav, { activity }] = await Promise.all([
    fetchOrExplain(`${path}.wav`).then((reply) => reply.arrayBuffer()),
    ask("GET", `${path}.json`),
  ]);
  const picture = new Image();
  picture.src = `api/${path}.png`;
  const [buffer] = await Promise.all([context.decodeAudioData(wav), picture.decode()]);
  return { buffer, picture, activity };
}
