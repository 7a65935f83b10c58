// The tabs and the keys. Every key is also a button.
"use strict";

const TABS = ["doubts", "count", "events", "audit"];
const CHOICES = {class: "1234567890", from: "QWERTYUIOP", to: "ASDFGHJKL"};

function showChoices(item) {
  for (const field in CHOICES) {
    for (const button of $(`#${field}`).querySelectorAll("button")) button.ariaPressed = button.value === item[field];
  }
}

async function showState(answer) {
  const changed = JSON.stringify(answer.decided) !== JSON.stringify(state?.decided), {review, total} = state = answer;
  $("#totals").textContent = `${total} movements · ${review.reviewed} reviewed · ${review.corrected} corrected`;
  $("#stale").hidden = !review.not_applied.length;
  $("#stale ul").replaceChildren(...review.not_applied.map(text => make("li", text)));
  if (!message) say("");
  if (changed && tab === "count") await showCells();
  if (tab && tab !== "audit") changed ? showList() : showQuestion();
}

async function openTab(name) {
  if ((tab === "audit") !== (name === "audit")) player.speed = name === "audit" ? 1 : 1.5;
  history.replaceState(null, "", `#${tab = name}`);
  const blind = tab === "audit";
  for (const button of document.querySelectorAll("[data-tab]")) button.ariaPressed = button.dataset.tab === tab;
  for (const part of document.querySelectorAll("[data-in]")) part.hidden = !part.dataset.in.includes(tab);
  for (const id of ["#remove", "#add", "#film"]) $(id).hidden = blind;
  for (const button of $("#class").querySelectorAll("button")) {
    button.hidden = blind && outline.vehicles.length > 0 && !outline.vehicles.includes(button.value);
  }
  $("#view").hidden = outline.cameras.length < 2;
  onTick = blind ? tellAuditor : () => {};
  await (blind ? openAudit() : openList());
}

function act(name, ...details) {
  say("");
  inTurn(() => (tab === "audit" ? auditing : reviewing)[name]?.(...details));
}

function changeSpeed(by) {
  player.speed = SPEEDS[SPEEDS.indexOf(player.speed) + by] ?? player.speed;
}

const watching = {
  play: () => player.playing = !player.playing,
  slower: () => changeSpeed(-1),
  faster: () => changeSpeed(1),
  boxes: () => player.boxes = !player.boxes,
  zoom: () => player.zoom = !player.zoom,
  film: () => tab === "audit" || saveClip().catch(error => say(error.message, true)),
  view() {
    const {cameras} = outline, shown = player.clip?.cameras ?? [];
    const next = shown.length > 1 ? cameras[0] : cameras[cameras.indexOf(shown[0]) + 1];
    if (player.clip) player.clip.cameras = next ? [next] : cameras;
  },
};

function onKey(event) {
  const {key, code, shiftKey, target} = event;
  const native = target.matches("select") ? /^(Arrow|Enter| )/ : target.matches("button, input") ? /^(Enter| )$/ : /^$/;
  if (event.ctrlKey || event.metaKey || event.altKey || native.test(key)) return;
  const name = /^(Digit|Numpad)\d/.test(code) && !"+-".includes(key) ? code.at(-1) : {" ": "Space", "=": "+", Delete: "X"}[key] ?? key;
  const button = [...document.querySelectorAll("[data-key]")]
    .find(each => !each.hidden && each.dataset.key.toUpperCase() === name.toUpperCase());
  const by = {ArrowLeft: -1, ArrowUp: -1, PageUp: -1, ArrowRight: 1, ArrowDown: 1, PageDown: 1}[key];
  if (button) {
    if (!event.repeat) button.onclick(event);
  } else if (key.startsWith("Page")) {
    inTurn(() => openTab(TABS.at((TABS.indexOf(tab) + by) % TABS.length)));
  } else if (key === "ArrowUp" || key === "ArrowDown") {
    act("step", by);
  } else if (by) {
    player.playing = false;
    seek(player.time + by * (shiftKey ? 0.1 : 1));
  } else if (key === "Escape") {
    act("cancel");
  } else return;
  event.preventDefault();
  target.blur();  // so that Enter and Space are the page's again
}

inTurn(async () => {
  outline = await get("outline");
  for (const [field, keys] of Object.entries(CHOICES)) {
    (field === "class" ? outline.classes : outline.gates).forEach((value, index) => {
      const onclick = event => act("choose", field, value, event.shiftKey, player.time);
      const button = make("button", [make("kbd", keys[index] ?? ""), ` ${value}`], {value, onclick});
      button.dataset.key = keys[index] ?? "";
      $(`#${field}`).append(button);
    });
  }
  $("#period").append(...outline.intervals.map((interval, index) => new Option(interval[2], index)));
  $("#type").append(...outline.types.map(type => new Option(type, type, false, ["conflict", "violation"].includes(type))));
  $("#period").onchange = $("#type").onchange = () => inTurn(openList);
  $("#slider").oninput = event => (player.playing = false, seek(Number(event.target.value)));
  for (const button of document.querySelectorAll("button[id]")) button.onclick = watching[button.id] ?? (() => act(button.id));
  for (const button of document.querySelectorAll("[data-tab]")) button.onclick = () => inTurn(() => openTab(button.dataset.tab));
  addEventListener("keydown", onKey);
  addEventListener("click", event => event.detail && event.target.closest("button, input")?.blur());
  await showState(await get("state"));
  keepFetching();
  requestAnimationFrame(tick);
  setInterval(() => waiting || inTurn(async () => showState(await get("state"))), 2000);
  await openTab(TABS.find(name => `#${name}` === location.hash) ?? "doubts");
});
