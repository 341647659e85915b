// The plan: routes, orders and sites, whole or as they stand at one minute.

/** `minute` is null while the whole plan shows. `chosen` holds the features that the card describes. */
const state = { minute: null, chosen: null };
const ordersByStatus = grouped(layers.orders, (order) => order.status);
const ridesByRider = grouped(layers.rides, (leg) => leg.rider);
const flightsByDrone = grouped(layers.flights, (leg) => leg.drone);
const straightLine = ({ lines: [line], box }) => ({ box, lines: [[line[0], line[1], line.at(-2), line.at(-1)]] });
const growthAt = (zoom) => Math.max(0.6, Math.min(1.5, 1.25 ** (zoom - 13.7)));

const routeSheet = addSheet("routes", (pen) => {
  const growth = growthAt(pen.zoom);
  if (isOn("boundary")) pen.stroke(layers.boundary, colours.grey, 1.2, [6, 5]);
  if (isOn("rides")) pen.stroke(layers.rides, colours.rider, 1.4 * growth);
  if (isOn("straight")) pen.stroke(layers.airRoutes.map(straightLine), colours.ink, 1.2, [4, 4]);
  if (isOn("flights")) {
    pen.stroke(layers.airRoutes, "#fff", 4.4 * growth);
    pen.stroke(layers.airRoutes, colours.drone, 2.4 * growth);
  }
});

const liveSheet = addSheet("live", (pen) => {
  const { minute, chosen } = state;
  const drones = minute === null || !isOn("flights") ? [] : dronesAt(minute);
  const riders = minute === null || !isOn("rides") ? [] : ridersAt(minute);
  pen.stroke(riders.map(({ leg }) => leg), colours.rider, 2);
  pen.stroke(drones.map(({ leg }) => leg), colours.drone, 2);
  pen.context.globalAlpha = chosen?.points ? 0.35 : 1;
  paintOrders(pen, minute);
  pen.context.globalAlpha = 1;
  if (chosen) paintChosen(pen, chosen);
  if (isOn("pads")) pen.mark(layers.pads, { ...data.padKey, size: data.padKey.size * growthAt(pen.zoom) }, 2);
  pen.mark(riders, { shape: "circle", size: 12, colour: colours.rider, edge: colours.ink }, 1.5);
  pen.mark(drones, { shape: "triangle", size: 17, colour: colours.drone, edge: "#fff" }, 1.5);
});

function paintChosen(pen, { areas = [], flights = [], rides = [], points = [] }) {
  pen.stroke(areas, colours.ink, 2);
  pen.stroke(flights.map(straightLine), colours.ink, 1.2, [4, 4]);
  for (const [legs, colour] of [[rides, colours.rider], [flights, colours.drone]]) {
    pen.stroke(legs, "#fff", 7);
    pen.stroke(legs, colour, 4);
    const arrows = legs.filter(({ lines }) => lengthOf(lines[0]) * pen.scale > 50).map(({ lines }) => along(lines[0], 0.5));
    pen.mark(arrows, { shape: "triangle", size: 15, colour, edge: "#fff" });
  }
  const reached = new Set(rides.map((leg) => leg.order));
  for (const key of data.keys.orders) {
    const orders = (ordersByStatus.get(key.kind) ?? []).filter((order) => reached.has(order.id) || points.includes(order));
    pen.mark(orders, { ...key, size: key.size + 3 });
  }
  pen.mark(points, { shape: "circle", size: 26, colour: "transparent", edge: colours.ink }, 2.5);
}

/** While the plan plays, an order appears hollow when it is ready, and takes its colour when it is delivered. */
function paintOrders(pen, minute) {
  for (const key of data.keys.orders) {
    const orders = isOn(`orders:${key.kind}`) ? (ordersByStatus.get(key.kind) ?? []) : [];
    const settled = (order) => minute === null || (order.deliver_min ?? order.ready_min) <= minute;
    const waiting = orders.filter((order) => !settled(order) && order.ready_min <= minute);
    const growth = growthAt(pen.zoom);
    pen.mark(waiting, { shape: "circle", size: 6 * growth, colour: "#fff", edge: colours.ink });
    pen.mark(orders.filter(settled), { ...key, size: key.size * growth });
  }
}

/** The climb, descent and handling of a leg are spent above its ends. */
function dronesAt(minute) {
  return layers.flights.filter((leg) => leg.depart_min <= minute && minute < leg.arrive_min).map((leg) => {
    const cruise = (60 * leg.length_km) / data.droneKmh, middle = (leg.depart_min + leg.arrive_min) / 2;
    return { leg, ...along(leg.lines[0], cruise ? 0.5 + (minute - middle) / cruise : 0) };
  });
}

/** Between two legs of a trip, a rider stands at the door. */
function ridersAt(minute) {
  return [...ridesByRider.values()].flatMap((legs) => {
    const leg = legs.findLast((one) => one.depart_min <= minute);
    if (!leg || (leg.order === null && minute >= leg.arrive_min)) return [];
    const share = minute >= leg.arrive_min ? 1 : (minute - leg.depart_min) / (leg.arrive_min - leg.depart_min);
    return [{ leg, ...along(leg.lines[0], share) }];
  });
}

for (const key of data.keys.sites) {
  overlays.get(`sites:${key.kind}`)?.on("click", ({ propagatedFrom }) => showSite(layers.sites[propagatedFrom.options.row]));
}

/** Return the feature that is nearest to a point, if one is within `pixels` of it. */
function nearest(features, point, pixels) {
  let best = null, least = pixels / 2 ** map.getZoom();
  for (const feature of features) {
    const { box, lines: [line] } = feature;
    if (Math.max(box[0] - point.x, point.x - box[2], box[1] - point.y, point.y - box[3]) > least) continue;
    for (let at = 0; at < line.length; at += 2) {
      const before = Math.max(0, at - 2), ends = [L.point(line[before], line[before + 1]), L.point(line[at], line[at + 1])];
      const distance = L.LineUtil.pointToSegmentDistance(point, ...ends);
      if (distance < least) [best, least] = [feature, distance];
    }
  }
  return best;
}
