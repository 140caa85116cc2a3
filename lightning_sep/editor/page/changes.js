// The changes that a user can make. Each takes the edits, and gives the fields that it replaces.

export const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);
export const editsOf = ({ sources, marks, parts, gains_db }) => ({ sources, marks, parts, gains_db });

const top = ({ high_hz }) => high_hz ?? Infinity;

/** What is left of a mark once a later one covers its frequencies for a time. */
function outside(old, made) {
  const covers = old.source === made.source && made.low_hz <= old.low_hz && top(made) >= top(old);
  if (!covers || old.end <= made.start || old.start >= made.end) return [old];
  return [
    { ...old, end: made.start },
    { ...old, start: made.end },
  ].filter(({ start, end }) => end > start);
}

export const marking = (made) => ({ marks }) => ({ marks: [...marks.flatMap((old) => outside(old, made)), made] });
export const unmarking = (gone) => ({ marks }) => ({ marks: marks.filter((mark) => !same(mark, gone)) });
export const renaming = (source, name) => ({ sources }) => ({ sources: sources.with(source - 1, name) });
export const fading = (source, gain) => ({ gains_db }) => ({ gains_db: gains_db.with(source - 1, gain) });

export const takingOut = (box) => ({ sources, marks, parts, gains_db }) => {
  let number = sources.length + 1;
  while (sources.some((name) => name.toLowerCase() === `source${number}`)) number += 1;
  return {
    sources: [...sources, `source${number}`],
    marks: [...marks, { source: sources.length + 1, kind: "sounds", ...box }],
    parts: [...parts, []],
    gains_db: [...gains_db, 0],
  };
};

export const removing = (source) => ({ sources, marks, parts, gains_db }) => {
  const without = (values) => values.toSpliced(source - 1, 1);
  if (!without(parts).flat().length) throw new Error("Its sound has nowhere to go. Merge it into another source instead.");
  return {
    sources: without(sources),
    marks: marks.filter((mark) => mark.source !== source).map((mark) => ({ ...mark, source: mark.source - (mark.source > source) })),
    parts: without(parts),
    gains_db: without(gains_db),
  };
};

/** A box that is not one of the two sounds may well be the other, so such marks are dropped. */
export const merging = (source, into) => (edits) => {
  const parts = edits.parts.with(into - 1, [...edits.parts[into - 1], ...edits.parts[source - 1]]);
  const marks = edits.marks
    .filter((mark) => mark.kind === "sounds" || ![source, into].includes(mark.source))
    .map((mark) => (mark.source === source ? { ...mark, source: into } : mark));
  return removing(source)({ ...edits, parts, marks });
};

/** Go from one state to another, as undo and redo do, and keep what other tabs have changed since. */
export const reverting = (from, to) => (now) => {
  if (same(now, from)) return to;
  if (!same(from.parts, to.parts) || !same(from.parts, now.parts)) {
    throw new Error("Another tab has made changes that depend on this one, so it stays.");
  }
  const lacking = (marks, others) => marks.filter((mark) => !others.some((other) => same(mark, other)));
  const each = (key) => now[key].map((value, index) => (value === from[key][index] ? to[key][index] : value));
  const kept = lacking(now.marks, lacking(from.marks, to.marks));
  return { sources: each("sources"), gains_db: each("gains_db"), marks: [...kept, ...lacking(lacking(to.marks, from.marks), kept)] };
};
