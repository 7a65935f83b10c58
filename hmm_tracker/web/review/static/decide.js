// The decisions on the item that is shown.
"use strict";

// A road user that is about to be added: from a doubt, or `new` at the moment that is shown.
let draft = null;
const undoes = [];

const current = () => draft ?? (items[at] ? corrected(items[at]) : {});

function showQuestion() {
  const item = current(), adding = draft?.new || (item.missed && !item.counted);
  const who = `${item.id == null ? "" : `Track ${item.id}: `}${describe(item)}. `;
  const text = draft?.new ? `Add ${describe(draft)}, leaving at ${clock(draft.time)}. Choose its class and gates. `
    : !items[at] ? "" : adding ? `Not counted. ${who}` : item.counted ? `Counted. ${who}` : `No movement. ${who}`;
  $("#question").replaceChildren(text, make("span", draft?.new ? "" : item.reason ?? ""));
  $("#confirm span").textContent = draft ? "Add it" : adding ? "None missed" : "Confirm";
  $("#remove span").textContent = draft?.new ? "Cancel" : item.event ? "Dismiss this event" : "Remove";
  $("#add span").textContent = adding ? "Add it" : "Add another";
  showChoices(item);
}

async function decide(action, cells = {}, stay = false) {
  const item = current(), names = item.missed ? {...item, ...cells} : cells;
  if (item.time === undefined) return;
  const row = [action, item.id, item.time, names.class, names.from, names.to, null, item.run];
  const answer = await post("decide", {row, missed: item.missed, new: item.new});
  undoes.push(answer.undo);
  const next = stay || item.new ? null : following(at);
  draft = null;
  await showState(answer);
  if (item.new) say(`Added ${describe(names)} at ${clock(item.time)}`);
  else if (next !== null) await select(next);
  else if (!stay) say("That was the last of this list");
}

const reviewing = {
  async confirm() {
    if (draft) return reviewing.add();
    const item = current();
    await decide(item.missed && item.counted ? "add" : "confirm");
  },
  remove: () => draft?.new ? reviewing.cancel() : decide(current().event ? "dismiss" : "remove"),
  cancel() {
    draft = null;
    showQuestion();
  },
  async add() {
    const item = current();
    if (draft?.new || (item.missed && !item.counted)) {
      return item.class && item.from && item.to ? decide("add") : say("Choose its class and both gates first", true);
    }
    if (!player.clip) return;
    player.playing = false;
    draft = {class: item.class, from: item.from, to: item.to, time: Number(player.time.toFixed(2)), missed: true, new: true};
    showQuestion();
  },
  async choose(field, name, stay) {
    const item = current();
    if (item.missed && (draft || !item.counted)) {
      draft = {...item, [field]: name};
      return showQuestion();
    }
    await decide(item.missed ? "add" : "change", {[field]: name}, stay);
  },
  async undo() {
    const answer = await post("undo", undoes.pop() ?? {});
    const [action, id, time] = answer.undone;
    await showState(answer);
    const index = items.findIndex(item => (id === null || item.id === id) && (id !== null && !item.event || item.time === time));
    if (index >= 0) await select(index);
    say(`Undone: ${action}${id === null ? "" : ` of track ${id}`}${time === null ? "" : ` at ${clock(time)}`}`);
  },
  step: by => select(at + by),
};

async function saveClip() {
  const {start, end, cameras, ids} = player.clip ?? {}, blur = $("#blur").checked ? "yes" : "no";
  if (!cameras?.length) return;
  const download = `clip-${clock(items[at].time, true).replace(/\D/g, "-")}.mp4`;
  const begins = Math.min(start, Number($("#slider").min));
  say("Making the clip…");
  const film = await send(`clip.mp4?${query({camera: cameras[0], start: begins, end, id: ids, blur})}`);
  make("a", [], {href: URL.createObjectURL(await film.blob()), download}).click();
  say(`Saved ${download} with your downloads${blur === "yes" ? "" : ", not blurred"}`);
}
