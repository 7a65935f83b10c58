"use strict";
// Connects the controls, and opens the site.

$("undo").onclick = undo;
$("redo").onclick = redo;
$("restore").onclick = restore;
$("discard").onclick = () => act(() => { offers.pop(); });
$("distance").onchange = ({ target: { value } }) => act(() => typeBar(value.trim()));
$("save").onclick = save;
$("trial").onclick = runTrial;
$("slider").onchange = $("frame").onchange = ({ target: { value } }) => act(() => showFrame(number(value)));
for (const key of ["name", "timezone"]) $(key).onchange = ({ target: { value } }) => act(() => { draft[key] = value.trim() || null; });
$("camera").onchange = ({ target: { value } }) => act(() => showCamera(value));
for (const button of document.querySelectorAll("[data-tool]")) {
  button.onclick = () => act(() => {
    finishShape();
    choose(button.dataset.tool === tool ? "none" : button.dataset.tool);
    if (tool === "line-up" || (tool === "scale" && !mapInView())) plan.fit(mapCorners());
  });
}
for (const box of $("classes").querySelectorAll("input")) {
  box.onchange = ({ target: { value, checked } }) => act(() => {
    draft.classes = draft.classes.filter((name) => name !== value).concat(checked ? [value] : []);
  });
}
// A button that was clicked must not keep the focus, or Enter would press it again.
onclick = (event) => { if (event.detail) event.target.closest("button")?.blur(); };
onkeydown = (event) => {
  const [typing, command] = [event.target.tagName === "INPUT" && !["checkbox", "range"].includes(event.target.type), event.ctrlKey || event.metaKey];
  if (command && event.key === "s") { event.preventDefault(); event.target.blur(); save(); }
  else if (typing) return;
  else if (command && event.key.toLowerCase() === "z") (event.shiftKey ? redo : undo)();
  else if (command && event.key === "y") redo();
  else if (event.key === "Enter" && (sketch.length || event.target.tagName !== "BUTTON")) { event.preventDefault(); act(finishShape); }
  else if (event.key === "Escape") act(() => choose(sketch.length ? tool : "none"));
};
onbeforeunload = (event) => { if (draft && unsaved()) event.preventDefault(); };

act(async () => {
  state = await ask("state");
  for (const name of state.pictures) await (images[name] = element("img", { src: name })).decode();
  [draft, savedContent] = [adopted(state.draft), content(state.draft)];
  [offers, kept] = [state.unsaved, JSON.stringify(state.unsaved)];
  if (state.older_than_map) for (const pair of allPairs()) pair.typed = [true, true];
  frame = state.frame;
  await showCamera($("camera").value);
  fitPlan();
  if (state.saved_scale && state.saved_scale !== draft.map.metres_per_pixel) {
    earlier.push(structuredClone(draft));
    const message = followMap({ ...draft.map, metres_per_pixel: state.saved_scale });
    [interim, savedContent] = [null, content(draft)]; // the flag brings this about again
    return message;
  }
}, false);
