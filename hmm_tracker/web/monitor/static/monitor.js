// Keeps the page fresh. It asks for nothing while it is hidden, and for no picture out of sight.

const STATUS_EVERY = 2000, PICTURE_EVERY = 450, PATIENCE = 8000;
const TITLE = document.title;
const byId = (id) => document.getElementById(id);
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function repeat(step, period) {
  for (;;) {
    await pause(period);
    if (!document.hidden) await step();
  }
}

async function status() {
  let fresh = false;
  try {
    const answer = await fetch("status", { signal: AbortSignal.timeout(PATIENCE) });
    if (answer.status === 401) location.reload();
    if (answer.ok) {
      const parts = new DOMParser().parseFromString(await answer.text(), "text/html");
      for (const part of [...parts.body.children]) replace(byId(part.id), part);
      fresh = true;
    }
  } catch {
    // It is shown as out of date.
  }
  byId("offline").hidden = fresh;
  document.querySelector("main").classList.toggle("stale", !fresh);
  document.title = (fresh && byId("health").dataset.state !== "error" ? "" : "⚠ ") + TITLE;
}

function replace(old, part) {
  if (!old || old.isEqualNode(part)) return;
  const scrolled = [...old.querySelectorAll(".scroll")].map((table) => table.scrollLeft);
  old.replaceWith(part);
  part.querySelectorAll(".scroll").forEach((table, index) => (table.scrollLeft = scrolled[index] ?? 0));
}

async function redraw(image) {
  const box = image.getBoundingClientRect();
  if (box.bottom < 0 || box.top > innerHeight || !byId("offline").hidden) return;
  image.src = `${image.src.split("?")[0]}?${Date.now()}`;
  await Promise.race([image.decode().catch(() => {}), pause(PATIENCE)]);
}

async function download(event) {
  event.preventDefault();
  const buttons = event.target.querySelectorAll("button"), say = (text) => (byId("making").textContent = text);
  const query = { day: event.target.elements.day.value, file: event.submitter.value };
  buttons.forEach((button) => (button.disabled = true));
  say("Counting the day. A busy one takes some minutes.");
  try {
    const answer = await fetch(`download?${new URLSearchParams(query)}`);
    if (!answer.ok) throw new Error(await answer.text());
    const href = URL.createObjectURL(await answer.blob());
    Object.assign(document.createElement("a"), { href, download: `${query.day}-${query.file}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
    say("");
  } catch (error) {
    say(`It could not be made: ${error.message}`);
  }
  buttons.forEach((button) => (button.disabled = false));
}

byId("download")?.addEventListener("submit", download);
repeat(status, STATUS_EVERY);
for (const image of document.images) repeat(() => redraw(image), PICTURE_EVERY);
