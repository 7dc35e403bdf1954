// Numbers as text, and elements. Names only ever reach the page as text nodes.

const byId = (id) => document.getElementById(id);
const VALUE = pool.maximize ? "value" : "cost";

function fill(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS(byId("plot").namespaceURI, tag), attributes, children);

const chip = (plan, tag = "span") =>
  html(tag, { class: "chip", style: `background: ${tintOf(plan)}` }, `Plan ${plan}`);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const shortened = (name, most) =>
  name.length > most ? `${name.slice(0, most / 2)}…${name.slice(-most / 2)}` : name;

const FORMATS = Array.from({ length: 17 }, (_, at) =>
  new Intl.NumberFormat("en", { maximumSignificantDigits: at + 1 }));

/** To `digits` significant digits, but with no whole digit rounded away. */
function figure(value, digits = 6) {
  const size = Math.abs(value);
  if (size && (size < 1e-6 || size >= 1e15)) return Number(value.toPrecision(digits)).toExponential();
  return FORMATS[Math.min(16, Math.max(digits - 1, Math.floor(Math.log10(size || 1))))].format(value + 0);
}

/** Rounded to about a ten-thousandth of its range. */
function rounded(value, range) {
  if (!value) return 0;
  const digits = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(range)) + 4;
  return digits < 1 ? 0 : Number(value.toPrecision(Math.min(digits, 17)));
}
const price = (j, value) => figure(rounded(value, widthOf(j)), 15);

/** About `count` round numbers from `low` to `high`. */
function ticks(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= 0.75 * rough);
  const first = Math.ceil(low / step - 1e-9), last = Math.floor(high / step + 1e-9);
  const length = Math.min(last - first + 1, 3 * count);
  return Array.from({ length }, (_, at) => Number(((first + at) * step).toPrecision(15)));
}
