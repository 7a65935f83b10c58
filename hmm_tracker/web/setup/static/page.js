"use strict";
// Connects the controls, and opens the site.

$("undo").onclick = undo;
$("save").onclick = save;
$("trial").onclick = runTrial;
$("slider").onchange = $("frame").onchange = ({ target: { value } }) => act(() => showFrame(number(value)));
for (const key of ["name", "timezone"]) $(key).onchange = ({ target: { value } }) => act(() => { draft[key] = value.trim() || null; });
$("camera").onchange = ({ target: { value } }) => act(() => showCamera(value));
for (const button of document.querySelectorAll("[data-tool]")) {
  button.onclick = () => act(() => {
    finishShape();
    choose(button.dataset.tool === tool ? "none" : button.dataset.tool);
    button.blur();
  });
}
for (const box of $("classes").querySelectorAll("input")) {
  box.onchange = ({ target: { value, checked } }) => act(() => {
    draft.classes = draft.classes.filter((name) => name !== value).concat(checked ? [value] : []);
  });
}
onkeydown = (event) => {
  const [typing, command] = [event.target.tagName === "INPUT" && !["checkbox", "range"].includes(event.target.type), event.ctrlKey || event.metaKey];
  if (command && event.key === "s") { event.preventDefault(); event.target.blur(); save(); }
  else if (typing) return;
  else if (command && event.key === "z") undo();
  else if (event.key === "Enter") act(finishShape);
  else if (event.key === "Escape") act(() => choose(sketch.length ? tool : "none"));
};
onbeforeunload = (event) => { if (draft && unsaved()) event.preventDefault(); };

act(async () => {
  state = await ask("state");
  for (const name of state.pictures) await (images[name] = element("img", { src: name })).decode();
  draft = structuredClone(state.draft);
  frame = state.frame;
  await showCamera($("camera").value);
  fitPlan();
  if (state.saved_scale && state.saved_scale !== draft.map.metres_per_pixel) return followMap(state.saved_scale);
}, false);
