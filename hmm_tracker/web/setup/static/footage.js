"use strict";
// The cameras' frames, and the short run.

let trial = null; // the last short run, with the `basis` that it was made on
const trialBasis = () => content({ ...finished(), name: null, timezone: null, map: null });

async function showCamera(name) {
  [camera, probe, anchor] = [name, null, null];
  choose(draft.points[name]?.length < 4 && !marks().length ? "point" : "none");
  picture.fit([[0, 0], state.cameras[name]]);
  if (frame !== state.frame || images[`camera/${name}`]?.sought) await showFrame(frame);
}

async function showFrame(index) {
  if (!state.frames[camera]) return;
  if (index === null) throw new Error("Give the frame as a number");
  const wanted = Math.max(0, Math.min(Math.round(index), state.frames[camera] - 1));
  const image = element("img", { src: `camera/${camera}/${wanted}`, sought: true });
  await image.decode().catch(() => { throw new Error(`Frame ${wanted} cannot be read; choose another`); });
  [images[`camera/${camera}`], frame] = [image, wanted];
}

/** This takes a while, so it does not hold up the changes that follow. */
async function runTrial() {
  Object.assign($("trial"), { disabled: true, textContent: "Tracking…" });
  await queue;
  const basis = trialBasis();
  const answer = await ask("trial", { frame }).catch((error) => error);
  act(() => {
    Object.assign($("trial"), { disabled: false, textContent: "Show a short run" });
    if (answer instanceof Error) throw new Error(`No run: ${answer.message}`);
    trial = { ...answer, basis };
    if (basis !== trialBasis()) return "The site changed during the run; run it again";
  });
}
