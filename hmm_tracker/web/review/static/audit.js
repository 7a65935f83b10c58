// The audit: a window that the server has drawn is counted by key, with no track in sight.
"use strict";

const LEAD_IN = 8;
let audit = {}, chosen = {}, paused = false;

function showAudit(answer) {
  audit = answer;
  const {window: own, marks, finished} = audit;
  $("#window").textContent = own
    ? `Window ${finished + 1}: ${clock(own[0], true)} to ${clock(own[1])}. Vehicles: ${marks.length}`
    : "The whole count has been audited";
  $("#list").replaceChildren(...marks.toReversed().map(([time, name, from, to]) =>
    make("li", `${clock(time)}  ${describe({class: name, from, to})}`, {onclick: () => seek(time - 1)})));
  $("#confirm span").textContent = "Finish the window";
  showChoices(chosen);
}

async function openAudit() {
  play(null);
  player.ahead = [];
  showAudit(await get("audit"));
  const {text, heads, rows} = await get("accuracy");
  $("#statement").textContent = text;
  const line = (tag, cells) => make("tr", cells.slice(0, 8).map(value => make(tag, `${value ?? ""}`)));
  $("#accuracy").replaceChildren(...rows.length ? [line("th", heads)] : [], ...rows.map(row => line("td", row)));
  if (!audit.window) return $("#question").replaceChildren();
  const [start, end] = audit.window;
  play({start: Math.max(start - LEAD_IN, outline.span[0]), end, cameras: outline.cameras, blind: true});
  player.playing = false;
  if (audit.marks.length) seek(audit.marks.at(-1)[0]);
}

function tellAuditor() {
  if (!audit.window) return;
  const [start, end] = audit.window;
  $("#question").replaceChildren(
    player.time >= end ? make("span", "The window is over. Press Enter if you have counted everyone.")
    : player.time < start ? make("span", `Do not count yet: the window begins in ${Math.ceil(start - player.time)} s. Space plays.`)
    : `Count now: ${Math.ceil(end - player.time)} s to go.`);
}

const auditing = {
  // The video waits from a gate's key until the class's, so that the moment is that of the exit.
  async choose(field, name, _, time) {
    if (!audit.window) return;
    if (field !== "class") {
      chosen[field] = name;
      if (outline.gates.length === 2 && field === "from") chosen.to = outline.gates.find(gate => gate !== name);
      paused ||= player.playing;
      player.playing = false;
      return showChoices(chosen);
    }
    if (!(chosen.from && chosen.to)) return say("Choose its two gates first", true);
    player.playing ||= paused;
    paused = false;
    showAudit(await post("mark", {row: [audit.window[0], Number(time.toFixed(3)), name, chosen.from, chosen.to]}));
  },
  async undo() {
    if (audit.marks.length) return showAudit(await post("unmark", {row: [audit.window[0], ...audit.marks.at(-1)]}));
    await post("reopen", {});
    await openAudit();
  },
  async confirm() {
    if (!audit.window) return;
    if (player.reached < audit.window[1] - 0.2) return say("Watch the window to its end first", true);
    await post("finish", {row: [audit.window[0], null, null, null, null]});
    await openAudit();
  },
};
