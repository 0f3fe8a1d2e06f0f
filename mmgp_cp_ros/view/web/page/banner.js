// The top of the page: the verdict on whoever speaks, or else on the last call.

import { byId, setText } from "./elements.js";
import { ago, direction, intervals, place, sentence, signed } from "./wording.js";

const SIZES = [1, 0.92, 0.84, 0.76]; // of the text, which shrinks to fit, since the top never changes its height
const ABOUT_A_TALKER = ["OK", "TOO_WIDE", "UNFAMILIAR"];

export const lastCall = ({ source, utterances }) => (source.status === "NO_SIGNAL" ? utterances[0] : undefined);

// Returns whatever it has no room for, in the form of a warning.
export function showBanner(state) {
  const { source, topic, live, layout } = state;
  const last = lastCall(state);
  const shown = last ?? { ...source, bearing: state.bearing };
  const { status, reason, position, remedies, bearing } = shown;
  byId("banner").dataset.status = status;
  byId("banner").classList.toggle("two", Boolean(live && layout?.is_array && status !== "FAULT"));
  for (const [id, own] of [["status", status], ["bearing-status", bearing?.status ?? "NO_SIGNAL"]]) {
    byId(id).dataset.status = own;
    setText(byId(id), signed(own));
  }
  const now = ABOUT_A_TALKER.includes(status) ? "Somebody is talking" : "";
  setText(byId("when"), last ? `Last call, ${ago(last.age - last.seconds)} · now ${source.reason}` : now);
  const isPlaced = status === "OK" && position;
  setText(byId("reason"), isPlaced ? `At ${place(shown)}` : sentence(reason));
  setText(byId("remedy"), remedies.join(" "));
  const about = isPlaced ? [intervals(shown), sentence(reason)] : [];
  setText(byId("detail"), [bearing && direction(bearing), ...about].filter(Boolean).join(" · "));
  document.title = `${status} ${topic}`;
  return fits(byId("reason").parentElement) ? [] : [{ node: topic, text: reason, remedies }];
}

function fits(element) {
  return SIZES.some((size) => {
    element.style.fontSize = `${size}rem`;
    return element.scrollHeight <= element.clientHeight;
  });
}
