// What the other scripts share: the server, the count's outline, and small helpers.
"use strict";

const $ = selector => document.querySelector(selector);
let outline, state, tab;

function make(tag, content = [], attributes = {}) {
  const element = Object.assign(document.createElement(tag), attributes);
  element.append(...[content].flat());
  return element;
}

async function send(address, options) {
  const response = await fetch(address, options).catch(() => {
    throw Error("hmm-tracker review is not running; start it again. All earlier decisions are saved");
  });
  if (!response.ok) throw Error(await response.text());
  return response;
}

function query(fields) {
  return new URLSearchParams(Object.entries(fields).flatMap(
    ([name, value]) => [value].flat().filter(each => each != null).map(each => [name, each])));
}

const get = async (name, fields = {}) => (await send(`${name}?${query(fields)}`)).json();
const post = async (name, fields) => (await send(name, {
  method: "POST", headers: {"Content-Type": "application/json"}, body: JSON.stringify(fields),
})).json();

// A message outlasts the regular news of the report, until the next key.
let message = "";
function say(text, bad = false) {
  $("#status").textContent = (message = text) || state?.status;
  $("#status").className = (text ? bad : state?.fine === false) ? "bad" : "";
}

// Keys may come faster than answers, so each waits its turn.
let queue = Promise.resolve(), waiting = 0;
function inTurn(work) {
  document.body.ariaBusy = ++waiting > 0;
  queue = queue.then(work).catch(error => say(error.message, true))
    .finally(() => document.body.ariaBusy = --waiting > 0);
}

function clock(time, withDay = false) {
  const offset = (outline.offsets.findLast(([start]) => start <= time) ?? outline.offsets[0])?.[1] ?? 0;
  const text = new Date(1000 * (Math.max(time, 0) + offset)).toISOString();
  if (time > 1e8) return text.slice(withDay ? 0 : 11, 21).replace("T", " ");
  return `${Math.floor(Math.max(time, 0) / 3600)}${text.slice(13, 21)}`;
}

// An item of a list, or a track in a picture, as the corrections have left it.
function corrected(item) {
  const decided = state.decided[item.key] ?? (item.missed ? state.decided[item.moment] : undefined);
  const now = {...item, ...decided};
  const added = item.missed && ["add", "change"].includes(now.action);
  now.counted = Boolean(now.from && now.to && now.action !== "remove" && (added || !item.missed));
  now.verdict = state.decided[item.event] ? "dismissed" : added ? "added" : item.missed && decided ? "none missed"
    : {confirm: "confirmed", remove: "removed", change: "changed"}[now.action];
  return now;
}

const describe = item => `${item.class ?? "?"}${item.from || item.to ? `, ${item.from ?? "?"} → ${item.to ?? "?"}` : ""}`;
