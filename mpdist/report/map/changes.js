// What differs between two plans.

const MOST_LISTED = 300;

/** Each variable that differs, as [its position, its value in `from`, its value in `to`]. */
function differences(from, to) {
  const [before, after] = [from, to].map((plan) => {
    const [positions, values] = pool.plans[plan];
    return new Map(positions.map((at, k) => [at, values[k]]));
  });
  return [...new Set([...before.keys(), ...after.keys()])]
    .sort((a, b) => a - b)
    .map((at) => [at, before.get(at) ?? 0, after.get(at) ?? 0])
    .filter(([, was, is]) => Math.abs(was - is) > 1e-9);
}

function changeCount(from, to) {
  const found = differences(from, to), whole = found.filter(([at]) => at < pool.integers).length;
  const parts = [[whole, "integer decision"], [found.length - whole, whole ? "other variable" : "variable"]].filter(([count]) => count);
  return parts.map((part) => counted(...part)).join(" and ") || "no listed variable";
}

/** Changes in one series form one group, if `joins` holds of that series. Any other is alone. */
function bySeries(changes, joins = () => true) {
  const groups = new Map();
  for (const change of changes) {
    const series = pool.series[pool.places[change[0]]?.[0]], key = series && joins(series) ? series : change;
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(change);
  }
  return [...groups];
}

/** A row for each series, such as status[*, coal] "off from 00:00 to 04:00", or unit_* "3–5". */
function spans(changes, word) {
  return bySeries(changes).map(([{ pattern, timed }, group]) => {
    if (group.length === 1 && !timed) return [pool.variables[group[0][0]], ""];
    const runs = [];
    for (const [, step, label] of group.map(([at]) => pool.places[at]).sort((a, b) => a[1] - b[1])) {
      if (runs.at(-1)?.step + 1 === step) Object.assign(runs.at(-1), { step, last: label });
      else runs.push({ step, first: label });
    }
    const text = ({ first, last }) => (timed ? (last ? `from ${first} to ${last}` : `at ${first}`) : last ? `${first}–${last}` : first);
    return [pattern, `${timed ? `${word} ` : ""}${runs.map(text).join(", ")}`];
  });
}

const moved = (name, was, is) => [name, `${figure(was)} → ${figure(is)}`];

/** A row for each variable, or for the total of an hourly series; the largest change first. */
function totals(changes) {
  const sum = (group, term) => group.reduce((total, [, was, is]) => total + term(is - was), 0);
  return bySeries(changes, (series) => series.summed)
    .map(([series, group]) => ({ series, group, size: sum(group, Math.abs) }))
    .sort((a, b) => b.size - a.size)
    .map(({ series, group, size }) => {
      if (group.length === 1) return moved(pool.variables[group[0][0]], group[0][1], group[0][2]);
      const net = rounded(sum(group, (step) => step), size / 100);
      return [series.pattern, `${net > 0 ? "+" : ""}${figure(net)} over ${counted(group.length, "value")}`];
    });
}

function list(title, rows, count = rows.length) {
  if (!rows.length) return [];
  const shown = rows.slice(0, MOST_LISTED);
  if (rows.length > shown.length) shown.push([`and ${counted(rows.length - shown.length, "more row")}`, ""]);
  const items = shown.map((cells) => html("li", {}, ...cells.map((cell) => html("span", {}, cell))));
  return [html("div", {}, html("h4", {}, `${title} (${count.toLocaleString("en")})`), html("ul", { tabindex: 0 }, ...items))];
}

function visit(plan) {
  if (!pool.homes[plan]) return [];
  const button = html("button", { id: "visit" }, "Go where it wins");
  button.addEventListener("click", () => goTo(homeOf(plan)));
  return [button];
}

/** Prices at which the plan wins, rounded if it still wins there. */
function homeOf(plan) {
  const tidy = pool.homes[plan].map((value, j) => Math.min(pool.upper[j], Math.max(pool.lower[j], rounded(value, widthOf(j)))));
  return bestOf(valuesAt(tidy)) === plan ? tidy : [...pool.homes[plan]];
}

function describeChange(from, to, values) {
  const found = differences(from, to), whole = found.filter(([at]) => at < pool.integers);
  const flips = ([, was, is]) => was + is === 1 && was * is === 0;
  const switched = (title, end) => {
    const changes = whole.filter((change) => flips(change) && change[2] === end);
    return list(title, spans(changes, end ? "on" : "off"), changes.length);
  };
  const counts = whole.filter((change) => !flips(change)), others = found.slice(whole.length);
  const amounts = pool.quantities.filter(({ values }) => figure(values[from]) !== figure(values[to]));
  const exposures = pool.names.map((name, j) => [name, pool.y[from][j], pool.y[to][j]])
    .filter(([, was, is]) => pool.driven && figure(was) !== figure(is));
  const behind = figure(Math.abs(values[to] - values[from]), 4);
  const omitted = ` The page has no room for ${counted(pool.omitted, "more variable")}; mpdist compare lists all.`;
  return [
    html("p", {}, `Moving to plan ${to} changes ${changeCount(from, to)}. At these prices it ` +
      `${pool.maximize ? `is worth ${behind} less` : `costs ${behind} more`}.${pool.omitted ? omitted : ""} `, ...visit(to)),
    html("div", { class: "lists" },
      ...list("Quantities", amounts.map(({ name, values }) => moved(name, values[from], values[to]))),
      ...switched("From 0 to 1", 1),
      ...switched("From 1 to 0", 0),
      ...list("Integer values", totals(counts), counts.length),
      ...list("Exposure to each driver", exposures.map((change) => moved(...change))),
      ...list(whole.length ? "Other variables" : "Variables", totals(others), others.length)),
  ];
}
