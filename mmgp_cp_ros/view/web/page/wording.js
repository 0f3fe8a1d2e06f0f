// Statuses and numbers, as words.

const SIGNS = { OK: "✓", TOO_WIDE: "↔", UNFAMILIAR: "?", FAULT: "✕", STALE: "✕", DISCONNECTED: "✕" };

export const signed = (status) => `${SIGNS[status] ?? "○"} ${status}`;

export const sentence = (text) => text.replace(/^[a-z](?=[a-z]* )/, (letter) => letter.toUpperCase());

export function ago(seconds) {
  const [size, unit] = seconds < 90 ? [1, "s"] : seconds < 5400 ? [60, "min"] : [3600, "h"];
  return `${Math.max(Math.round(seconds / size), 0)} ${unit} ago`;
}

const metres = (value) => value.toFixed(2);
const degrees = (angle) => `${Math.round((angle * 180) / Math.PI)}°`;
const between = (low, high, unit) => (low === null || high === null ? "unbounded" : `${unit(low)} to ${unit(high)}`);

export const place = ({ position }) =>
  `${position.map((value, axis) => `${"xyz"[axis]} ${metres(value)}`).join(", ")} m`;

export function intervals({ lower, upper, confidence }) {
  const axes = lower.map((low, axis) => `${"xyz"[axis]} ${between(low, upper[axis], metres)}`);
  return `${axes.join(", ")}, at ${+(100 * confidence).toFixed(1)} % confidence`;
}

export function direction({ status, azimuth, lower, upper, reason }) {
  return `Bearing ${status}: ${degrees(azimuth)} (${between(lower, upper, degrees)})${reason ? `; ${reason}` : ""}`;
}

// [0, 1, 2, 5] is "0–2, 5".
export function runs(numbers) {
  const firsts = numbers.filter((number) => !numbers.includes(number - 1));
  const lasts = numbers.filter((number) => !numbers.includes(number + 1));
  return firsts.map((first, at) => (first === lasts[at] ? `${first}` : `${first}–${lasts[at]}`)).join(", ");
}
