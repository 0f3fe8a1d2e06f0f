// Fills in the lists.

import { byId, html, setChildren, setText } from "./elements.js";
import { direction, intervals, place, sentence, signed } from "./wording.js";

const FLOOR = -80; // dBFS at which a level's bar is empty

export function showWarnings(warnings) {
  byId("warnings-panel").hidden = !warnings.length;
  const item = ({ node, text, remedies }) =>
    html(
      "li",
      {},
      html("p", { class: "text" }, sentence(text), " ", html("span", { class: "quiet" }, `(${node})`)),
      ...remedies.map((remedy) => html("p", { class: "remedy" }, remedy)),
    );
  setChildren(byId("warnings"), warnings.map(item));
}

export function showConfirmed(rows) {
  byId("confirmed-panel").hidden = !rows.length;
  const item = ([name, value]) => html("li", {}, html("span", {}, sentence(name)), html("b", {}, value));
  setChildren(byId("confirmed"), rows.map(item));
}

// Where there are several devices, each has a row with its clock and its channels.
export function showMeters({ levels, left_out: leftOut, voice, clocks }) {
  const meter = ({ channel, level }) => {
    const bar = html("span", { class: "bar" });
    bar.style.height = `${level === null ? 0 : 100 * Math.min(Math.max(1 - level / FLOOR, 0), 1)}%`;
    const isOut = leftOut.includes(channel);
    return html(
      "li",
      isOut ? { class: "left-out", title: "left out" } : {},
      html("span", { class: "level" }, level === null ? "–" : Math.round(level)),
      html("span", { class: "track" }, bar),
      html("b", {}, `${isOut ? "✕" : ""}${channel}`),
    );
  };
  const row = ({ device, channels, reading, is_known: isKnown }) =>
    html(
      "li",
      isKnown ? {} : { class: "unknown" },
      html("p", {}, html("span", {}, device), html("span", { class: "quiet" }, "clock: ", html("b", {}, reading ?? "–"))),
      html("ul", { class: "meters" }, ...levels.filter((one) => channels.includes(one.channel)).map(meter)),
    );
  const others = levels.filter((one) => !clocks.some(({ channels }) => channels.includes(one.channel)));
  setChildren(byId("clocks"), clocks.map(row));
  setChildren(byId("levels"), others.map(meter));
  setText(byId("meters-title"), clocks.length ? "Devices" : "Channels");
  setText(byId("meters-note"), `${clocks.length ? "each channel's " : ""}level in dBFS`);
  byId("left-out-key").hidden = !leftOut.length;
  byId("no-levels").hidden = levels.length > 0;
  byId("voice-bar").style.width = `${100 * (voice ?? 0)}%`;
  setText(byId("voice-value"), voice?.toFixed(2) ?? "–");
}

// A row stays the same element while others come, so that it keeps the keyboard's focus and a click is not lost.
export function showUtterances(utterances, chosenKey, frame) {
  const list = byId("utterances");
  const rows = new Map([...list.children].map((row) => [row.firstChild.dataset.key, row]));
  utterances.forEach((said, at) => {
    const { key, status } = said;
    const row = rows.get(key) ?? html("li", {}, html("button", { "data-key": key, "data-status": status }));
    row.firstChild.setAttribute("aria-pressed", key === chosenKey);
    setChildren(row.firstChild, describe(said, frame));
    if (list.children[at] !== row) list.insertBefore(row, list.children[at] ?? null);
  });
  while (list.children.length > utterances.length) list.lastChild.remove();
  byId("no-utterances").hidden = utterances.length > 0;
  // On a phone the list is far below the floor, so the chosen call is repeated there.
  const chosen = utterances.find((said) => said.key === chosenKey);
  byId("chosen").hidden = !chosen;
  byId("chosen").dataset.status = chosen?.status ?? "";
  setChildren(byId("chosen"), chosen ? describe(chosen, frame) : []);
}

function describe(said, frame) {
  const more = [
    said.position && `At ${place(said)}: ${intervals(said)}`,
    sentence(said.reason),
    ...said.remedies.map((remedy) => `→ ${remedy}`),
    said.frame !== frame && `It is in the frame ${said.frame}, so this floor cannot show it`,
  ];
  return [
    html("time", {}, said.time),
    html("span", { class: "quiet" }, `${said.seconds.toFixed(1)} s${said.talker ? `, talker ${said.talker}` : ""}`),
    html("b", {}, signed(said.status)),
    ...(said.bearing ? [html("span", { class: "line quiet" }, direction(said.bearing))] : []),
    ...(said.words ? [html("q", {}, said.words)] : []),
    ...more.filter(Boolean).map((text) => html("span", { class: "more quiet" }, text)),
  ];
}
