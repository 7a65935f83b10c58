"use strict";
// Numbers and lengths as people type them. What cannot be read for certain is null.

const NUMBER = String.raw`(?:\d+(?:[.,]\d*)?|[.,]\d+)`;
const UNITS = [
  [/^(m|met(er|re)s?)?$/, 1], [/^cm$/, 0.01], [/^mm$/, 0.001], [/^km$/, 1000],
  [/^(ft\.?|feet|foot|['′’])$/, 0.3048], [/^(in\.?|inch(es)?|["″”]|'')$/, 0.0254],
  [/^(yds?|yards?)$/, 0.9144], [/^(mi|miles?)$/, 1609.344],
];
const unitOf = (word) => UNITS.find(([form]) => form.test(word))?.[1];

/** With a decimal point or comma. In 1,200 the comma could as well part the thousands. */
function number(text) {
  const plain = text.trim().replace("−", "-");
  if (!RegExp(`^[-+]?${NUMBER}$`).test(plain) || /^[-+]?[1-9]\d{0,2},\d{3}$/.test(plain)) return null;
  return +plain.replace(",", ".");
}

/** From such as 3.5, 3,5 m, 12 ft or 12' 6". */
function metres(text) {
  const form = RegExp(String.raw`^([-+−]?${NUMBER})\s*([^\d\s]*)(?:[\s-]*(${NUMBER})\s*([^\d\s]+))?$`);
  const [, size, unit, inches, second] = text.trim().toLowerCase().match(form) ?? [];
  if (!size || number(size) === null || !unitOf(unit)) return null;
  if (inches && (unitOf(unit) !== 0.3048 || unitOf(second) !== 0.0254 || number(size) < 0)) return null;
  return +(number(size) * unitOf(unit) + (inches ? number(inches) * 0.0254 : 0)).toFixed(4);
}
