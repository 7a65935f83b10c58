// The list at the side: doubts, the movements behind a cell of the count, or events.
"use strict";

const MAX_ITEMS = 5000, AROUND = 30, AHEAD = 2, CLIP = 7;
let items = [], at = 0, cell = {};

function period() {
  const [start, end] = outline.intervals[$("#period").value] ?? [-1e10, 1e10];
  return {start, end};
}

// A long passage is shown from near its end. The slider and the arrows reach the rest.
async function clipOf(item) {
  const [first, last] = outline.span, [x, y] = item.spot ?? [], after = item.after ?? 1;
  item.view ??= get("path", {id: item.id, start: item.start - 1, end: item.time + after, x, y});
  const {paths, camera} = await item.view.catch(error => { item.view = null; throw error; });
  const start = Math.max(Math.min(item.start, item.time - 3), Math.min(item.time - CLIP, (item.seen ?? item.time) - 3), first);
  const ids = [item.id, item.other].filter(id => id != null);
  return {start, end: Math.min(item.time + after, last), cameras: camera ? [camera] : [], paths, ids, loop: true};
}

function following(from) {
  const later = items.findIndex((item, index) => index > from && !(tab === "doubts" && corrected(item).verdict));
  return later < 0 ? null : later;
}

async function select(index) {
  at = Math.max(Math.min(index, items.length - 1), 0);
  draft = null;
  play(items[at] ? await clipOf(items[at]) : null);
  if (items[at]) $("#slider").min = Math.max(Math.min(items[at].start, player.clip.start), outline.span[0]);
  showList();
  const next = [];
  for (let k = following(at); k !== null && next.length < AHEAD; k = following(k)) next.push(clipOf(items[k]));
  Promise.all(next).then(clips => player.ahead = clips, () => {});
}

function showList() {
  const first = Math.max(at - AROUND, 0);
  const rows = items.slice(first, at + AROUND).map(corrected).map((item, k) => make("li", [
    make("em", item.verdict ?? ""),
    `${clock(item.time, outline.span[1] - outline.span[0] > 86400)}  ${item.missed && !item.counted ? "missed? " : ""}${describe(item)}`,
    make("small", item.reason ?? ""),
  ], {ariaCurrent: first + k === at, onclick: () => inTurn(() => select(first + k))}));
  if (!rows.length) rows.push(make("li", "There are none."));
  if (tab !== "doubts" && items.length === MAX_ITEMS) rows.push(make("li", `Only the first ${MAX_ITEMS} are listed. Choose an interval.`));
  $("#list").replaceChildren(...rows);
  $("#list [aria-current=true]")?.scrollIntoView({block: "center"});
  const open = outline.doubts.filter(item => !corrected(item).verdict).length;
  $("#progress").textContent = `${open} of ${outline.doubts.length} doubts are open`;
  showQuestion();
}

async function showCells() {
  const cells = await get("cells", period()), focused = document.activeElement.name;
  const pairs = outline.gates.flatMap(from => outline.gates.map(to => ({from, to})))
    .filter(({from, to}) => cells.some(own => own[1] === from && own[2] === to));
  const classes = [...new Set([...outline.classes, ...cells.map(own => own[0])])];
  const button = wanted => {
    const name = JSON.stringify(wanted), names = [wanted.class, wanted.from, wanted.to];
    const count = cells.filter(own => names.every((each, k) => !each || each === own[k])).reduce((sum, own) => sum + own[3], 0);
    const onclick = () => inTurn(() => (cell = wanted, openTab("count")));
    return make("td", make("button", `${count}`, {name, onclick, disabled: !count, ariaPressed: name === JSON.stringify(cell)}));
  };
  $("#cells").replaceChildren(
    make("tr", ["", ...classes, "All"].map(name => make("th", name))),
    ...[...pairs, {}].map(pair => make("tr", [
      make("td", pair.from ? `${pair.from} → ${pair.to}` : "All"),
      ...[...classes, undefined].map(name => button({class: name, ...pair})),
    ])));
  if (focused) [...$("#cells").querySelectorAll("button")].find(each => each.name === focused)?.focus();
}

async function openList() {
  if (tab === "count") await showCells();
  const type = $("#type").value;
  items = tab === "doubts" ? outline.doubts
    : tab === "count" ? await get("movements", {...period(), ...cell})
    : type ? await get("events", {...period(), type}) : [];
  await select(following(-1) ?? 0);
}
