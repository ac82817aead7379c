// Turns a dump's values, whatever their type, into text.
"use strict";

const number = (value) => (Number.isFinite(value) && value > 0 ? value : 0);
const list = (value) => (Array.isArray(value) ? value : []);
const objects = (value) => list(value).filter((item) => item && typeof item === "object");
const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);

// Control characters, and those that reverse a line, are shown by their codes.
function text(value) {
  if (typeof value !== "string") return "";
  return value.replace(/[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

const grouped = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const count = (value) => grouped.format(number(value));
const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

function scaled(value, step, units) {
  let amount = number(value);
  let unit = 0;
  for (; amount >= step && unit < units.length - 1; unit++) amount /= step;
  return Number(amount.toFixed(amount < 100 ? 1 : 0)) + units[unit];
}

const compact = (value) => scaled(value, 1000, ["", " k", " M", " G", " T"]);
const bytes = (value) => scaled(value, 1024, [" B", " KiB", " MiB", " GiB", " TiB"]);
const nanoseconds = (value) => scaled(value, 1000, [" ns", " \u00b5s", " ms", " s"]);

function duration(value) {
  const ms = number(value);
  if (ms < 1000) return `${Math.round(ms)} ms`;
  if (ms < 60000) return `${Number((ms / 1000).toFixed(2))} s`;
  const [unit, major, minor] = ms < 3600000 ? [1000, "min", "s"] : [60000, "h", "min"];
  const total = Math.floor(ms / unit);
  return `${Math.floor(total / 60)} ${major}` + (total % 60 ? ` ${total % 60} ${minor}` : "");
}

function date(ms) {
  const moment = new Date(ms);
  return Number.isNaN(moment.getTime()) ? "at an unknown time"
    : moment.toISOString().replace("T", " ").replace(/\..*/, " UTC");
}
