// Draws the floor from above.

import { byId, svg } from "./elements.js";
import { keepClear, label } from "./labels.js";
import { cornersOf, View } from "./view.js";
import { runs, signed } from "./wording.js";

const TOGETHER = 30; // px within which microphones share a label
const LEAST_BOX = 6; // px
const ROBOT = 0.17; // m, its radius
const REACH = 4; // m, of a wedge
const PERSON = 0.2; // m, their radius
const SILENT = 2; // s after which a talker fades, or goes if their box is not to be trusted
const SOUND = [47, 111, 208, 190]; // the colour of the strongest sound, and its opacity

// `call` is the one that was chosen from the list, or else the last.
export function drawFloor(state, call, isChosen) {
  const { clientWidth: width, clientHeight: height } = byId("floor");
  if (!state.layout) {
    drawHeat(null, null, width, height);
    const middle = { x: width / 2, y: height / 2 };
    byId("map").replaceChildren(svg("text", middle, "The floor appears when a localizer runs."));
    return;
  }
  const { source, talkers, bearing, robot } = state;
  const shown = call?.frame === state.frame ? call : null;
  const trusted = [source, ...talkers].filter((one) => one.status === "OK");
  const points = [robot, ...[...trusted, (isChosen || shown?.status === "OK") && shown].map((one) => one?.position)].filter(Boolean);
  const view = new View(state.layout, points, width, height);
  const located = talkers.filter((one) => one.position && (one.status === "OK" || one.silent < SILENT));
  const isListed = (one) => Math.hypot(...[0, 1].map((axis) => one.position[axis] - source.position[axis])) < 0.35;
  drawHeat(state.heat, view, width, height);
  const frame = { x: view.left, y: view.top, width: view.right - view.left, height: view.bottom - view.top };
  const clipped = svg(
    "svg",
    { ...frame, viewBox: Object.values(frame) },
    ...(state.layout.is_array ? [] : [rectangle(view, "region", ...cornersOf(state.layout.region))]),
    ...microphones(view, state.layout.microphones, state.left_out, state.clocks),
    ...state.people.filter((one) => view.holds(one)).map((one) => person(view, one)),
    ...(bearing ? [wedge(view, bearing)] : []),
    ...(robot && view.holds(robot) ? [drawRobot(view, robot)] : []),
    ...located.map((one) => talker(view, one)),
    ...(source.position ? [estimate(view, source, "source", located.some(isListed) ? "" : "speaking")] : []),
    ...(shown?.position ? [utterance(view, shown, isChosen)] : []),
  );
  byId("map").replaceChildren(...grid(view), clipped);
  byId("person-key").hidden = !state.people.length;
}

function drawHeat(heat, view, width, height) {
  const canvas = Object.assign(byId("heat"), { width, height }); // which also clears it
  if (!heat) return;
  const [rows, columns] = heat.shape;
  const picture = new ImageData(columns, rows);
  [...atob(heat.cells)].forEach((cell, at) => {
    const pixel = (rows - 1 - Math.floor(at / columns)) * columns + (at % columns);
    picture.data.set([...SOUND.slice(0, 3), (SOUND[3] * cell.charCodeAt(0)) / 255], 4 * pixel);
  });
  const cells = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  cells.getContext("2d").putImageData(picture, 0, 0);
  const side = heat.cell * view.scale;
  const [left, bottom] = view.at(heat.corner);
  const context = Object.assign(canvas.getContext("2d"), { imageSmoothingQuality: "high" });
  context.rect(view.left, view.top, view.right - view.left, view.bottom - view.top);
  context.clip();
  context.drawImage(cells, left, bottom - rows * side, columns * side, rows * side);
}

function* grid(view) {
  for (const value of view.ticks(0)) {
    const [x] = view.at([value, 0]);
    yield svg("line", { class: "grid", x1: x, x2: x, y1: view.top, y2: view.bottom });
    yield svg("text", { class: "tick", x, y: view.bottom + 15 }, value);
  }
  for (const value of view.ticks(1)) {
    const [, y] = view.at([0, value]);
    yield svg("line", { class: "grid", x1: view.left, x2: view.right, y1: y, y2: y });
    yield svg("text", { class: "tick", x: view.left / 2, y: y + 4 }, value);
  }
}

// An end that is off the map, or null and so unbounded, is drawn out of sight.
function rectangle(view, kind, lower, upper) {
  const corner = (ends, unbounded) => view.at(view.within(ends.map((end) => end ?? unbounded), 20 / view.scale));
  const [left, bottom] = corner(lower, -Infinity);
  const [right, top] = corner(upper, Infinity);
  const [width, height] = [right - left, bottom - top].map((side) => Math.max(side, LEAST_BOX));
  return svg("rect", { class: kind, x: (left + right - width) / 2, y: (top + bottom - height) / 2, width, height });
}

// Those of one device among several are called by its number, as the warnings call it.
function* microphones(view, placed, leftOut, devices) {
  const groups = [];
  for (const { channel, position } of placed) {
    const [x, y] = view.at(position);
    const isOut = leftOut.includes(channel);
    const isCovered = groups.flat().some((one) => one.isOut && Math.hypot(one.x - x, one.y - y) < 8);
    if (!isOut) yield svg("circle", { class: "microphone", cx: x, cy: y, r: 4 });
    else if (!isCovered) yield svg("path", { class: "microphone left-out", d: `M${x - 4} ${y - 4}l8 8m0 -8l-8 8` });
    const group = groups.find((others) => others.some((one) => Math.hypot(one.x - x, one.y - y) < TOGETHER));
    if (group) group.push({ channel, x, y, isOut });
    else groups.push([{ channel, x, y, isOut }]);
  }
  for (const group of groups) {
    const x = group.reduce((sum, one) => sum + one.x, 0) / group.length;
    const kind = group.some((one) => one.isOut) ? "left-out" : "";
    const channels = group.map((one) => one.channel);
    const owner = devices.findIndex((device) => channels.every((channel) => device.channels.includes(channel)));
    const name = owner < 0 ? runs(channels) : `device ${owner}`;
    yield label(view, kind, [x, Math.min(...group.map((one) => one.y)) - 9], name);
  }
}

function person(view, place) {
  const [cx, cy] = view.at(place);
  return svg("circle", { class: "person", cx, cy, r: Math.max(PERSON * view.scale, 8) });
}

function drawRobot(view, [x, y, yaw]) {
  const [left, top] = view.at([x, y]);
  const r = Math.max(ROBOT * view.scale, 9);
  const body = svg(
    "g",
    { transform: `translate(${left} ${top}) rotate(${(-180 * yaw) / Math.PI})` },
    svg("circle", { class: "robot", r }),
    svg("path", { class: "nose", d: `M${0.8 * r} 0L${-0.5 * r} ${0.5 * r}L${-0.2 * r} 0L${-0.5 * r} ${-0.5 * r}Z` }),
  );
  keepClear(view, { x: left, y: top + 3, half: r });
  return svg("g", {}, body, label(view, "", [left, top + r + 14], "robot"));
}

function wedge(view, { status, lower, upper, array: [x, y, yaw] }) {
  const isWhole = lower === null || upper === null;
  const [first, sweep] = isWhole ? [0, 2 * Math.PI] : [yaw + lower, upper - lower];
  const rim = Array.from({ length: 49 }, (_, at) => first + (sweep * at) / 48);
  const points = rim.map((angle) => view.at([x + REACH * Math.cos(angle), y + REACH * Math.sin(angle)]));
  if (!isWhole) points.push(view.at([x, y]));
  return svg("polygon", { class: "wedge", "data-status": status, points });
}

// The name stands above the box, or at least `below` pixels under the place.
function estimate(view, { status, position, lower, upper }, kind, name, below = 0) {
  const box = rectangle(view, "box", lower, upper);
  const [x, y] = view.at(view.within(position));
  const top = Math.max(box.y.baseVal.value, y - 40);
  const bottom = Math.min(box.y.baseVal.value + box.height.baseVal.value, y + 40);
  const isShown = view.holds(position);
  const group = svg("g", { class: kind, "data-status": status }, box);
  if (isShown) group.append(svg("circle", { class: "spot", cx: x, cy: y, r: 2.5 }));
  if (!name) return group;
  const text = `${name}${status === "OK" ? "" : ` ${signed(status)}`}${isShown ? "" : " (off the map)"}`;
  group.append(label(view, "name", [x, below ? Math.max(y + below, bottom + 16) : top - 8], text));
  return group;
}

function talker(view, one) {
  const below = one.trail.at(-3)?.[1] > one.position[1] + 0.1 ? 18 : 0; // clear of the trail
  const group = estimate(view, one, `talker${one.silent >= SILENT ? " silent" : ""}`, `talker ${one.id}`, below);
  group.prepend(svg("polyline", { class: "trail", points: one.trail.map((point) => view.at(point)) }));
  return group;
}

function utterance(view, said, isChosen) {
  const group = isChosen ? estimate(view, said, "chosen", said.time, 38) : estimate(view, said, "last", "last call", 18);
  const [x, y] = view.at(view.within(said.position));
  if (isChosen) group.prepend(svg("circle", { class: "halo", cx: x, cy: y, r: 22 }));
  if (said.bearing) group.prepend(wedge(view, said.bearing));
  return group;
}
