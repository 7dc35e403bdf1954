// The quantities of each plan, and the colours of a map that shows one of them.

const SCALE = [[250, 247, 222], [160, 216, 190], [88, 160, 214]]; // pale enough for black text
for (const quantity of pool.quantities) {
  [quantity.least, quantity.most] = [Math.min(...quantity.values), Math.max(...quantity.values)];
}

/** Where the plan stands between the pool's least and most, from 0 to 1. */
const rankIn = ({ values, least, most }, plan) => (most > least ? (values[plan] - least) / (most - least) : 0);

function shade(share) {
  const at = Math.min(Math.floor(share * (SCALE.length - 1)), SCALE.length - 2), part = share * (SCALE.length - 1) - at;
  return `rgb(${SCALE[at].map((low, k) => Math.round(low + part * (SCALE[at + 1][k] - low)))})`;
}

const tintOf = (plan) => (state.colour === null ? pool.tints[plan] : shade(rankIn(pool.quantities[state.colour], plan)));

function showQuantities(plan) {
  byId("amounts").querySelector("h3").textContent = `Plan ${plan}, within the pool's range`;
  byId("amounts").querySelector("ul").replaceChildren(...pool.quantities.map((quantity) => {
    const { name, values, least, most } = quantity, filled = 100 * rankIn(quantity, plan);
    return html("li", { title: `${name}: from ${figure(least)} to ${figure(most)} in the pool` },
      html("span", {}, name), html("span", {}, figure(values[plan], 4)),
      html("i", { style: `background: linear-gradient(to right, ${shade(1)} ${filled}%, #e6eaee ${filled}%)` }));
  }));
  const coloured = pool.quantities[state.colour];
  byId("scale").hidden = !coloured;
  if (!coloured) return;
  const bar = html("i", { style: `background: linear-gradient(to right, ${[0, 0.5, 1].map(shade)})` });
  byId("scale").replaceChildren(`${coloured.name}: ${figure(coloured.least, 4)}`, bar, figure(coloured.most, 4));
}
