// The state of the map, the controls that change it, and the panels that follow it.

const state = { prices: [...pool.today], across: pool.axes[0], up: pool.axes[1] ?? null, curve: null, colour: null, withContours: true, rival: null };
const TODAYS_PLAN = bestOf(valuesAt(pool.today));
const overlay = svg("g", {});
let picture, drawnFor;

const sliders = pool.names.map((name, j) => {
  const number = html("input", { type: "number", step: "any", id: `price-${j}` });
  const range = html("input", { type: "range", min: 0, max: 1000, id: `slider-${j}`, "aria-label": name });
  const extent = html("small", {});
  byId("sliders").append(html("div", { class: "slider" }, html("label", { for: number.id, title: name }, name), extent, number, range));
  range.addEventListener("input", () => {
    setPrice(j, range.value / 1000);
    update();
  });
  number.addEventListener("input", () => {
    if (Number.isFinite(number.valueAsNumber)) change({ prices: state.prices.with(j, number.valueAsNumber) }, number);
  });
  number.addEventListener("blur", () => (number.value = state.prices[j]));
  return { number, range, extent };
});

function setPrice(j, share) {
  const value = priceAt(j, share), tidy = rounded(value, widthOf(j));
  state.prices[j] = share > 0 && share < 1 && tidy > view.lower[j] && tidy < view.upper[j] ? tidy : value;
}

function change(changes, typedIn) {
  Object.assign(state, changes);
  update(typedIn);
}

function goTo(prices) {
  zoomTo(prices, Number(byId("zoom").value));
  change({ prices: [...prices], rival: null });
}

function update(typedIn) {
  const { prices, across, up } = state, values = valuesAt(prices), plan = bestOf(values);
  const held = prices.filter((_, j) => j !== across && j !== up);
  const wanted = JSON.stringify([view, held, across, up, state.curve, state.colour, state.withContours, byId("plot").parentNode.clientWidth]);
  if (wanted !== drawnFor) {
    [picture, drawnFor] = [(up === null ? curvePicture : mapPicture)(state), wanted];
    byId("plot").replaceChildren(...picture.shapes, overlay);
  }
  [byId("across").value, byId("up").value] = [across, up ?? (state.curve === null ? "" : `q${state.curve}`)];
  byId("contours").parentNode.hidden = up === null;
  sliders.forEach(({ number, range, extent }, j) => {
    extent.textContent = `${price(j, view.lower[j])} to ${price(j, view.upper[j])}`;
    if (number !== typedIn) number.value = prices[j];
    range.value = 1000 * shareOf(j, prices[j]);
    range.setAttribute("aria-valuetext", price(j, prices[j]));
    const bands = stretches(slice(prices, values, j, null)).map((part) => `${tintOf(part.plan)} ${100 * part.start}% ${100 * part.end}%`);
    range.style.setProperty("--strip", `linear-gradient(to right, ${bands})`);
  });
  showVerdict(plan, values);
  showQuantities(plan);
  const rival = showChanges(plan, values), { frame, place } = picture;
  const between = picture.borders.filter(({ plans }) => plans.includes(plan) && plans.includes(rival));
  overlay.replaceChildren(
    ...picture.outline(plan),
    ...between.map(({ from, to }) => path(frame, "border", [from, to])),
    ...marker(frame, "today", place(pool.today)),
    ...marker(frame, "here", place(prices)));
  showKey();
}

function showKey() {
  const kept = state.curve === null ? " The dashed line is this plan if it is kept." : "";
  const line = state.up === null ? `${kept} The prices at which the plan changes are along the top.` : "";
  const border = overlay.querySelector(".border") ? " The red border is the change listed below." : "";
  byId("pointer").textContent = `● the prices set, ◇ the ${pool.todayName}.${border}${line}`;
}

function showVerdict(plan, values) {
  const margin = (j) => 1e-14 * Math.max(Math.abs(pool.lower[j]), Math.abs(pool.upper[j]));
  const outside = state.prices.findIndex((at, j) => at < pool.lower[j] - margin(j) || at > pool.upper[j] + margin(j));
  const doubt = pool.claim === null ? "No error is proved here."
    : outside >= 0 && `No guarantee: ${shortened(pool.names[outside], 40)} is outside its range.`;
  const gain = Math.abs(values[TODAYS_PLAN] - values[plan]), before = Math.abs(values[TODAYS_PLAN]);
  const share = before ? ` (${figure((100 * gain) / before, 3)}%)` : "";
  byId("verdict").replaceChildren(
    html("div", { class: "lead" }, chip(plan), html("span", {}, `${VALUE} ${figure(values[plan])}`)),
    html("p", doubt ? { class: "warning" } : {}, doubt || pool.claim),
    html("p", { class: "note" }, plan === TODAYS_PLAN ? `This is the pool's best plan at the ${pool.todayName}.`
      : `${pool.maximize ? "Gains" : "Saves"} ${figure(gain, 4)}${share} over plan ${TODAYS_PLAN}, the pool's best at the ${pool.todayName}.`));
}

/** Compares the best plan with the chosen one, or else with that across the nearest border. */
function showChanges(plan, values) {
  document.querySelector(".changes").hidden = PLANS.length === 1;
  if (PLANS.length === 1) return null;
  const here = picture.place(state.prices), reach = ({ from, to }) => distance(picture.frame, here, from, to);
  const own = picture.borders.filter(({ plans }) => plans.includes(plan)).sort((a, b) => reach(a) - reach(b));
  const neighbours = [...new Set(own.map(({ plans }) => plans.find((other) => other !== plan)))];
  const runnerUp = bestOf(values.with(plan, SIGN * Infinity));
  const rival = state.rival !== null && state.rival !== plan ? state.rival : (neighbours[0] ?? runnerUp);
  const focused = byId("neighbours").contains(document.activeElement);
  byId("leaving").replaceChildren("From ", chip(plan), neighbours.length ? " across a border to" : " to");
  byId("neighbours").replaceChildren(...neighbours.sort((a, b) => a - b).map((other) => {
    const button = fill(chip(other, "button"), { "aria-pressed": other === rival }, []);
    button.addEventListener("click", () => change({ rival: other }));
    return button;
  }));
  if (focused) byId("neighbours").querySelector("[aria-pressed=true]")?.focus();
  PLANS.forEach((other) => (byId("rival").options[other + 1].disabled = other === plan));
  byId("rival").value = neighbours.includes(rival) ? "" : rival;
  byId("changes").replaceChildren(...describeChange(plan, rival, values));
  return rival;
}

function pointed(event) {
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(byId("plot").getScreenCTM().inverse());
  return picture.frame.unit(x, y);
}

function moveTo(point) {
  setPrice(state.across, point.s);
  if (state.up !== null) setPrice(state.up, point.t);
  const plan = bestOf(valuesAt(state.prices)), sides = borderNear(picture, point)?.plans ?? [];
  change({ rival: sides.includes(plan) ? sides.find((other) => other !== plan) : null });
}

function hover(point) {
  const border = borderNear(picture, point), prices = [...state.prices];
  byId("plot").style.cursor = border ? "pointer" : "";
  if (Math.min(point.s, point.t) < 0 || Math.max(point.s, point.t) > 1) return showKey();
  const moving = [[state.across, point.s], [state.up, point.t]].filter(([j]) => j !== null);
  for (const [j, share] of moving) prices[j] = priceAt(j, share);
  const values = valuesAt(prices), plan = bestOf(values);
  const where = moving.map(([j]) => `${shortened(pool.names[j], 24)} ${price(j, prices[j])}`).join(", ");
  byId("pointer").textContent = border
    ? `Plans ${border.plans.join(" and ")} differ in ${changeCount(...border.plans)}. Click to list them.`
    : `At ${where}: plan ${plan}, ${VALUE} ${figure(values[plan])}.`;
}

let dragging = false;
byId("plot").addEventListener("pointerdown", (event) => {
  dragging = event.button === 0;
  if (dragging) moveTo(pointed(event));
});
byId("plot").addEventListener("pointermove", (event) => dragging || hover(pointed(event)));
byId("plot").addEventListener("pointerleave", showKey);
addEventListener("pointermove", (event) => dragging && moveTo(pointed(event)));
for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => (dragging = false));
addEventListener("resize", () => update());

const option = (value, text) => html("option", { value }, text);
const chosen = (id) => (byId(id).value === "" ? null : Number(byId(id).value));
byId("across").append(...pool.names.map((name, j) => option(j, shortened(name, 60))));
byId("up").append(...pool.names.map((name, j) => option(j, shortened(name, 60))), option("", `${VALUE}, as a curve`),
  ...pool.quantities.map(({ name }, q) => option(`q${q}`, `${shortened(name, 60)}, as a curve`)));
byId("colour").append(option("", "by plan"), ...pool.quantities.map(({ name }, q) => option(q, shortened(name, 60))));
byId("colour").addEventListener("change", () => change({ colour: chosen("colour") }));
byId("rival").append(option("", "or any plan…"), ...PLANS.map((plan) => option(plan, `Plan ${plan}`)));
// Choosing one price for both axes swaps them.
byId("across").addEventListener("change", () =>
  change({ across: chosen("across"), up: chosen("across") === state.up ? state.across : state.up }));
byId("up").addEventListener("change", () => {
  const curve = byId("up").value.startsWith("q") ? Number(byId("up").value.slice(1)) : null;
  const up = curve === null ? chosen("up") : null, other = state.up ?? (state.across + 1) % pool.names.length;
  change({ up, curve, across: up === state.across ? other : state.across });
});
byId("rival").addEventListener("change", () => change({ rival: chosen("rival") }));
byId("contours").addEventListener("change", () => change({ withContours: byId("contours").checked }));
byId("contours").nextElementSibling.textContent = `Lines of equal ${VALUE}`;
if (pool.names.length > 5) document.querySelector(".side h3").append(` (${pool.names.length})`);
byId("reset").textContent = `Back to the ${pool.todayName}`;
byId("reset").addEventListener("click", () => goTo(pool.today));
byId("zoom").addEventListener("change", () => goTo(state.prices));
if (pool.held) byId("held").append(` Held at the ${pool.todayName}, with no slider: ${counted(pool.held, "more price")}.`);
byId("across").parentNode.hidden = byId("up").options[0].hidden = pool.names.length === 1;
byId("up").parentNode.hidden = pool.names.length === 1 && !pool.quantities.length;
byId("colour").parentNode.hidden = byId("amounts").hidden = !pool.quantities.length;
document.querySelector(".explorer").hidden = false;
update();
