// The picture: a map over two prices, or the curve along one.

const BORDER_REACH = 6, MARKER_REACH = 10; // pixels

/** The plot's area within the picture, and the way between its pixels and the unit square. */
function frameFor(labels) {
  const width = Math.max(280, byId("plot").parentNode.clientWidth), tall = Math.max(300, Math.min(520, 0.66 * width));
  const left = 34 + 7 * Math.max(...labels.map((label) => label.length));
  const [right, top, bottom] = [width - 16, 26, tall - 44];
  byId("plot").setAttribute("viewBox", `0 0 ${width} ${tall}`);
  return {
    left, right, top, bottom,
    x: (s) => left + s * (right - left),
    y: (t) => bottom - t * (bottom - top),
    unit: (x, y) => ({ s: (x - left) / (right - left), t: (bottom - y) / (bottom - top) }),
  };
}

const points = (frame, corners) => corners.map(({ s, t }) => `${frame.x(s)},${frame.y(t)}`).join(" ");
const path = (frame, kind, corners) => svg("polyline", { class: kind, points: points(frame, corners) });
const label = (x, y, kind, text) => svg("text", { x, y, class: kind }, text);

function axes(frame, across, upName, upTicks) {
  const { left, right, top, bottom } = frame, middle = (top + bottom) / 2;
  const room = 44 + 7 * Math.max(...[0, 0.37, 1].map((s) => price(across, priceAt(across, s)).length));
  const title = label(12, middle, "title", shortened(upName, 40));
  title.setAttribute("transform", `rotate(-90 12 ${middle})`);
  return [
    ...ticks(view.lower[across], view.upper[across], Math.max(2, (right - left) / room)).flatMap((value) => {
      const x = frame.x(shareOf(across, value));
      return [svg("line", { class: "tick", x1: x, x2: x, y1: bottom, y2: bottom + 5 }), label(x, bottom + 19, "", figure(value, 15))];
    }),
    ...upTicks.flatMap(([t, text]) => {
      const y = frame.y(t);
      return [svg("line", { class: "tick", x1: left - 5, x2: left, y1: y, y2: y }), label(left - 8, y + 4, "end", text)];
    }),
    label((left + right) / 2, bottom + 38, "title", shortened(pool.names[across], 40)),
    title,
  ];
}

function marker(frame, kind, { s, t }) {
  if (Math.min(s, t) < -1e-9 || Math.max(s, t) > 1 + 1e-9) return [];
  const [x, y] = [frame.x(s), frame.y(t)];
  if (kind === "here") return [svg("circle", { class: kind, cx: x, cy: y, r: 6 })];
  return [svg("polygon", { class: kind, points: `${x - 10},${y} ${x},${y - 10} ${x + 10},${y} ${x},${y + 10}` })];
}

function region(frame, plan, corners) {
  return svg("polygon", { class: "region", "data-plan": plan, fill: tintOf(plan), points: points(frame, corners) });
}

/** The plan's number, in as large a type as `room` pixels around it allow. */
function planLabel(x, y, plan, room) {
  const needed = 2 + 2.4 * String(plan).length;
  return room < needed ? [] : [label(x, y, room < 2 * needed ? "plan small" : "plan", plan)];
}

function distance(frame, point, from, to) {
  const [dx, dy] = [frame.x(to.s) - frame.x(from.s), frame.y(to.t) - frame.y(from.t)];
  const [px, py] = [frame.x(point.s) - frame.x(from.s), frame.y(point.t) - frame.y(from.t)];
  const along = Math.max(0, Math.min(1, (px * dx + py * dy) / (dx * dx + dy * dy || 1)));
  return Math.hypot(px - along * dx, py - along * dy);
}

/** Dotted lines of equal value, each labelled where it is furthest from other labels. */
function contours(frame, found, planes) {
  const values = found.flatMap(({ plan, corners }) => corners.map((corner) => SIGN * height(planes[plan], corner)));
  const [low, high] = [Math.min(...values), Math.max(...values)];
  if (high - low <= 1000 * tieOf(planes)) return [];
  const taken = found.map(({ s, t }) => [frame.x(s), frame.y(t)]);
  return ticks(low, high, 6).flatMap((level) => {
    const segments = contour(found, planes, SIGN * level), text = figure(level, 15);
    const spots = segments.flatMap(([from, to]) => [0.25, 0.5, 0.75].map((part) => {
      const [x, y] = [frame.x(from.s + part * (to.s - from.s)), frame.y(from.t + part * (to.t - from.t))];
      const inside = 4 * Math.min(x - frame.left, frame.right - x, y - frame.top, frame.bottom - y) - 8 * text.length;
      return { x, y, from, to, room: Math.min(inside, ...taken.map(([a, b]) => Math.hypot(x - a, y - b))) };
    }));
    const spot = spots.reduce((best, next) => (next.room > best.room ? next : best), { room: 3 * text.length + 10 });
    const drawn = segments.map((ends) => path(frame, "contour", ends));
    if (!spot.from) return drawn;
    taken.push([spot.x, spot.y]);
    const slope = (frame.y(spot.to.t) - frame.y(spot.from.t)) / (frame.x(spot.to.s) - frame.x(spot.from.s));
    const name = label(spot.x, spot.y - 3, "level", text);
    name.setAttribute("transform", `rotate(${(Math.atan(slope) * 180) / Math.PI || 0} ${spot.x} ${spot.y})`);
    return [...drawn, name];
  });
}

/** A picture is its `frame`, `shapes` and `borders`, a `place` for prices, and a plan's `outline`. */
function mapPicture({ prices, across, up, withContours }) {
  const planes = slice(prices, valuesAt(prices), across, up), found = regions(planes);
  const upTicks = ticks(view.lower[up], view.upper[up], 7).map((value) => [shareOf(up, value), figure(value, 15)]);
  const frame = frameFor(upTicks.map(([, text]) => text));
  const place = (at) => ({ s: shareOf(across, at[across]), t: shareOf(up, at[up]) }), today = place(pool.today);
  const names = found.flatMap((part) => {
    const roomAt = (spot) => Math.min(distance(frame, spot, today, today) - MARKER_REACH,
      ...edges(part.corners).map(([from, to]) => distance(frame, spot, from, to)));
    // In the middle of the region, unless the marker of today's prices would cover it.
    const aside = part.corners.flatMap(({ s, t }) => [0.3, 0.5].map((way) => ({ s: part.s + way * (s - part.s), t: part.t + way * (t - part.t) })));
    const covered = distance(frame, part, today, today) < 2 * MARKER_REACH;
    const spot = covered ? aside.reduce((best, next) => (roomAt(next) > roomAt(best) ? next : best), part) : part;
    return planLabel(frame.x(spot.s), frame.y(spot.t), part.plan, roomAt(spot));
  });
  return {
    frame,
    shapes: [
      ...found.map(({ plan, corners }) => region(frame, plan, corners)),
      ...(withContours ? contours(frame, found, planes) : []),
      ...names,
      ...axes(frame, across, pool.names[up], upTicks),
    ],
    borders: borders(found, planes),
    place,
    outline: (plan) => found.filter((part) => part.plan === plan)
      .map(({ corners }) => svg("polygon", { class: "outline", points: points(frame, corners) })),
  };
}

/** The cost along one price; or, in steps, the quantity `curve`. */
function curvePicture({ prices, across, curve }) {
  const planes = slice(prices, valuesAt(prices), across, null), parts = stretches(planes);
  const quantity = pool.quantities[curve];
  const valueAlong = (plan, s) => (quantity ? quantity.values[plan] : SIGN * height(planes[plan], { s, t: 0 }));
  const bends = parts.flatMap(({ plan, start, end }) => [start, end].map((s) => [s, valueAlong(plan, s)]));
  const [least, most] = [Math.min, Math.max].map((pick) => pick(...bends.map(([, value]) => value)));
  const margin = Math.max(0.14 * (most - least), 1e-6 * Math.abs(most)) || 1;
  const [low, high] = [least - margin, most + margin], share = (value) => (value - low) / (high - low);
  const upTicks = ticks(low, high, 6).map((value) => [share(value), figure(value, 15)]);
  const frame = frameFor(upTicks.map(([, text]) => text));
  const band = ({ start, end }) => [[start, 0], [end, 0], [end, 1], [start, 1]].map(([s, t]) => ({ s, t }));
  let free = -Infinity;
  const breakEven = parts.slice(1).flatMap(({ start }) => {
    const text = price(across, priceAt(across, start)), x = frame.x(start), half = 3.5 * text.length + 3;
    if (x - half < free) return [];
    free = x + half;
    return [label(x, frame.top - 8, "break-even", text), svg("line", { class: "tick", x1: x, x2: x, y1: frame.top - 5, y2: frame.top })];
  });
  const inView = (plan) => {
    const line = [0, 1].map((s) => ({ s, t: share(valueAlong(plan, s)) }));
    return clip(clip(line, [0, 0, 1], null), [1, 0, -1], null);
  };
  return {
    frame,
    shapes: [
      ...parts.map((part) => region(frame, part.plan, band(part))),
      ...parts.flatMap(({ plan, start, end }) =>
        planLabel(frame.x((start + end) / 2), frame.top + 16, plan, (frame.x(end) - frame.x(start)) / 2)),
      path(frame, "curve", bends.map(([s, value]) => ({ s, t: share(value) }))),
      ...breakEven,
      ...axes(frame, across, quantity?.name ?? VALUE, upTicks),
    ],
    borders: parts.slice(1).map(({ plan, start: s }, at) => ({ plans: [parts[at].plan, plan], from: { s, t: 0 }, to: { s, t: 1 } })),
    place: (at) => {
      const s = shareOf(across, at[across]);
      return { s, t: share(valueAlong(bestOf(planes.map((plane) => SIGN * height(plane, { s, t: 0 }))), s)) };
    },
    outline: (plan) => quantity ? [] : [path(frame, "kept", inView(plan).slice(0, 3).sort((a, b) => a.s - b.s))],
  };
}

function borderNear({ frame, borders: all }, point) {
  const reach = (border) => distance(frame, point, border.from, border.to);
  return all.filter((border) => reach(border) <= BORDER_REACH).sort((a, b) => reach(a) - reach(b))[0];
}
