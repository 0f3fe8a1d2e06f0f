// Text on the floor. A label stays on the map, and moves up or down until it is clear of the earlier ones.

import { svg } from "./elements.js";

const LINE = 16; // px
const SHIFTS = [0, ...[1, 2, 3, 4, 5, 6].flatMap((lines) => [-lines * LINE, lines * LINE])];
const ruler = document.createElement("canvas").getContext("2d");
const taken = new WeakMap(); // by the view

// Of a line of text at x and y, `half` wide to each side.
export const keepClear = (view, area) => taken.set(view, [...(taken.get(view) ?? []), area]);

export function label(view, kind, [x, y], text) {
  ruler.font = `${kind ? "bold" : ""} ${kind === "name" ? 13 : 12}px system-ui, sans-serif`;
  const half = ruler.measureText(text).width / 2 + 2;
  const places = SHIFTS.map((shift) => ({
    x: Math.min(Math.max(x, view.left + half), view.right - half),
    y: Math.min(Math.max(y + shift, view.top + 12), view.bottom - 3),
  }));
  const others = taken.get(view) ?? [];
  const isClear = (one) =>
    others.every((other) => Math.abs(other.x - one.x) >= other.half + half || Math.abs(other.y - one.y) >= LINE);
  const place = places.find(isClear) ?? places[0];
  keepClear(view, { ...place, half });
  return svg("text", { class: kind, ...place }, text);
}
