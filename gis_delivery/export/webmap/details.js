// The card that describes what was clicked. Text goes in as text nodes, never as HTML.

const LONGEST_LIST = 500;
const km = (length) => `${length.toFixed(2)} km`;
const tenths = (minutes) => (minutes < 0.1 ? _("Under 0.1") : minutes.toFixed(1));
const lateness = (order) => _("{minutes} min late as planned", { minutes: tenths(order.late_min) });
/** A chance is rounded down, so that only an order that was on time in every replay shows 100%. */
const chance = (order) => Math.floor(100 * order.on_time_chance + 1e-6);

/** Return a time as the user wrote times: on the clock, or in minutes. */
function timeLabel(minute) {
  if (data.startSecond === null) return _("{minutes} min", { minutes: minute.toFixed(1) });
  const second = Math.round(60 * minute);
  const ahead = data.clockChanges.filter(([from]) => second >= 60 * from).pop()?.[1] ?? 0;
  return new Date(1000 * (data.startSecond + second + 60 * ahead)).toISOString().slice(11, 16);
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

const button = (text, onclick) => Object.assign(element("button", text), { onclick });

function table(rows) {
  return element("table", ...rows.map(([head, text]) => element("tr", element("th", head), element("td", text))));
}

function showCard(chosen, ...content) {
  state.chosen = chosen;
  byId("details").replaceChildren(...content);
  byId("card").hidden = !content.length;
  byId("card").scrollTop = 0;
  if (content.length) setLegendOpen(false);
  refresh();
}

/** Return the legs of a flight or trip up to the one that `isLast`. */
function legsUntil(legs, isLast) {
  return legs.slice(0, legs.findIndex(isLast) + 1);
}

const totalKm = (legs) => km(legs.reduce((sum, leg) => sum + leg.length_km, 0));

const capitalised = (word) => word[0].toUpperCase() + word.slice(1);
const roleLabel = (role) => data.vehicleKeys[role].label;
function siteLabel(id) {
  const name = layers.sites.find((site) => site.id === id)?.name;
  return name && name !== id ? `${id} (${name})` : id;
}
const legsOfTrip = ({ rider, trip }) => (ridesByRider.get(rider) ?? []).filter((leg) => leg.trip === trip);

/** Return the legs on which an order is aboard, and the steps of its journey. A step with no minute did not happen. */
function journeyOf(order, merchant) {
  const flight = (flightsByDrone.get(order.drone) ?? []).filter((leg) => leg.flight === order.flight);
  const flights = legsUntil(flight, (leg) => leg.to === order.site), trip = legsOfTrip(order);
  const rides = legsUntil(trip, (leg) => leg.order === order.id).slice(trip.findIndex((leg) => leg.collects === order.id) + 1);
  const hub = merchant && order.site !== null && layers.sites.find(({ id }) => id === order.hub);
  const steps = [
    [hub ? order.pickup_min : null, _("Carried on foot to {site}", { site: siteLabel(order.hub) })],
    [order.fly_min, _("Drone {drone} takes off on flight {flight}", { drone: order.drone, flight: order.flight })],
    [order.drone && order.at_site_min, _("Lands at {site} after {distance}", { site: siteLabel(order.site), distance: totalKm(flights) })],
  ];
  if (order.rider) {
    const role = roleLabel(order.role), distance = totalKm(rides);
    const setsOff = order.site
      ? _("{role} {rider} leaves {site} on trip {trip}", { role, rider: order.rider, site: siteLabel(order.site), trip: order.trip })
      : _("{role} {rider} collects it", { role, rider: order.rider });
    const delivered = rides.length > 1
      ? ngettext("Delivered after {distance} and {count} other stop", "Delivered after {distance} and {count} other stops", rides.length - 1, { distance })
      : _("Delivered after {distance}", { distance });
    steps.push([order.collect_min, setsOff], [order.deliver_min, delivered]);
  }
  if (order.role === "locker") steps.push([order.deliver_min, _("In the locker at {site}, for its customer to collect", { site: siteLabel(order.site) })]);
  // A walk is drawn straight, as its route is not kept.
  return { flights, rides, steps, walks: hub ? [{ box: hub.box, lines: [[...merchant.lines[0], ...hub.lines[0]]] }] : [] };
}

function showOrder(order) {
  const merchant = merchantById.get(order.merchant);
  const journey = journeyOf(order, merchant);
  const steps = [
    [order.ready_min, _("Ready at {merchant}, {weight_kg} kg", { merchant: order.merchant ?? order.hub, weight_kg: order.weight_kg })],
    ...journey.steps,
    [order.earliest_min > order.ready_min ? order.earliest_min : null, _("Earliest time at which it is wanted")],
    [order.due_min, _("Due")],
  ].filter(([minute]) => minute !== null && Math.abs(minute) < data.lastMinute).sort(([one], [other]) => one - other);
  const outcome = {
    on_time: () => _("On time as planned, with no delay"),
    early: () => _("{minutes} min early as planned", { minutes: tenths(order.earliest_min - order.deliver_min) }),
    late: () => lateness(order),
    unserved: () => _("Unserved: {reason}", { reason: order.reason }),
  }[order.status]();
  const carried = data.carried.names.map((name, column) => [name, data.carried.rows[order.row][column]]);
  showCard(
    { ...journey, points: [order], merchants: merchant ? [merchant] : [] },
    element("h2", _("Order {id}", { id: order.id })),
    order.status === "unserved" ? "" : element("p", element("strong", _("{chance}% chance of being on time with the assumed delays", { chance: chance(order) }))),
    element("p", outcome),
    table([...steps.map(([minute, text]) => [timeLabel(minute), text]), ...carried.filter(([, value]) => value)]),
  );
}

function showOrders(heading, orders, choose) {
  showCard(null, element("h2", heading), ...orderList(orders, choose));
}

function orderList(orders, choose) {
  const rows = orders.slice(0, LONGEST_LIST).map((order) => {
    const link = button(order.id, () => choose(order));
    if (order.status === "unserved") return [link, _("Unserved: {reason}", { reason: order.reason })];
    const planned = order.status === "late" ? lateness(order) : _("Planned for {time}", { time: timeLabel(order.deliver_min) });
    return [link, _("{chance}% chance of being on time. {planned}.", { chance: chance(order), planned })];
  });
  const rest = orders.length - rows.length;
  return [table(rows), rest ? element("p", _("And {rest} more: see orders.geojson.", { rest })) : ""];
}

function showZones(zones) {
  const kinds = data.keys.zones.map(({ kind }) => kind);
  const topmostFirst = [...zones].sort((one, other) => kinds.indexOf(other.kind) - kinds.indexOf(one.kind));
  showCard({ areas: zones }, ...topmostFirst.flatMap((zone) => [
    element("h2", zone.name || _("No-fly zone")),
    element("p", zone.detail),
    typeof zone.declared_min === "number"
      ? element("p", _("This zone was declared at {time}. A drone that had taken off by then may cross it.", { time: timeLabel(zone.declared_min) }))
      : "",
    table([[_("Reason"), data.keys.zones[kinds.indexOf(zone.kind)].label], [_("Clearance"), `${zone.clearance_m} m`], [_("Zone"), zone.id]]),
  ]));
}

function showSite(site) {
  const key = data.keys.sites.find(({ kind }) => kind === site.kind), pads = layers.pads.filter((pad) => pad.site === site.id);
  const flights = layers.flights.filter((leg) => leg.to === site.id);
  const rides = [...ridesByRider.values()].filter(([first]) => first.role === "rider" && first.from === site.id).flat();
  const rows = [[_("Orders"), _("{orders} handed out, {load_kg} kg", { orders: site.orders, load_kg: site.load_kg.toFixed(1) })], [_("Riders"), `${site.riders}`]];
  if (site.collected_orders) rows.push([_("Collected by customers"), `${site.collected_orders}`]);
  if (site.kind === "hub") rows.push([_("Drones"), `${site.drones}`]);
  if (site.walked_orders) rows.push([_("Orders walked here"), `${site.walked_orders}`]);
  rows.push([_("Landings"), `${flights.length}`]);
  if (pads.length) {
    const waitMin = pads.reduce((sum, pad) => sum + pad.hold_min, 0);
    rows.push([_("Pads"), _("{count} needed", { count: pads.length })]);
    if (waitMin) rows.push([_("Time that drones wait"), _("{hold_min} min in all", { hold_min: tenths(waitMin) })]);
    for (const pad of pads) {
      rows.push([_("Pad {pad}", { pad: pad.pad }), _("In use {share}% of the time. Take-offs: {takeoffs}. Landings: {landings}.", { ...pad, share: (100 * pad.busy_share).toFixed(0) })]);
    }
  }
  showCard(
    { flights, rides, anchors: [site] },
    element("h2", [site.id, site.name].filter(Boolean).join(" ")),
    element("p", key.label),
    site.no_flight_reason ? element("p", _("No drone can reach it: {no_flight_reason}.", { no_flight_reason: site.no_flight_reason })) : "",
    site.kind.startsWith("unused") ? "" : table(rows),
  );
}

function sideView({ paths, texts }) {
  const figure = byId("side-view").content.cloneNode(true);
  for (const part of figure.querySelectorAll("[data-path]")) part.setAttribute("d", paths[part.dataset.path]);
  for (const part of figure.querySelectorAll("[data-text]")) part.textContent = texts[part.dataset.text];
  return figure;
}

/** Return a button for the way back, which often lies on the same line and so cannot be clicked on the map. */
function wayBack(leg) {
  const back = layers.flights.findLast((other) => other.from === leg.to && other.to === leg.from);
  return back ? button(_("Show the other direction"), () => showFlight(back)) : "";
}

function showFlight(leg) {
  const sameLine = layers.flights.filter((other) => other.route === leg.route);
  const pads = (one) => (layers.pads.length ? _(", pad {origin} to {destination}", { origin: one.from_pad, destination: one.to_pad }) : "");
  const hold = (one) => (one.hold_min ? _(", waits {seconds} s for other drones", { seconds: Math.ceil(60 * one.hold_min) }) : "");
  const detour = leg.straight_km ? (100 * (leg.length_km / leg.straight_km - 1)).toFixed(0) : 0;
  showCard(
    { flights: [leg] },
    element("h2", _("Flights from {origin} to {destination}", { origin: leg.from, destination: leg.to })),
    element("p", _("The route is {distance} long, at a cruise level of {altitude_m} m. That is {detour}% longer than the straight line of {straight}.", { distance: km(leg.length_km), altitude_m: leg.altitude_m, detour, straight: km(leg.straight_km) })),
    sideView(leg.side),
    wayBack(leg),
    table(sameLine.sort((one, other) => one.depart_min - other.depart_min).map((one) => [
      timeLabel(one.depart_min),
      _("{drone} flight {flight}, {load_kg} kg, {energy_wh} Wh", { drone: one.drone, flight: one.flight, load_kg: one.load_kg.toFixed(1), energy_wh: one.energy_wh.toFixed(0) }) + pads(one) + hold(one),
    ])),
  );
}

function showTrip(ride) {
  const rides = legsOfTrip(ride), orders = rides.flatMap((leg) => orderById.get(leg.order) ?? []);
  const pickups = orders.filter((order) => order.site === null), [first] = rides, last = rides.at(-1);
  const base = orders[0]?.site, beginsWithPickup = pickups.some((order) => order.merchant === first.from);
  const stops = [
    ...pickups.map((order) => [order.pickup_min, _("Collects {id} at {merchant}", { id: order.id, merchant: order.merchant })]),
    ...(beginsWithPickup ? [] : [[first.depart_min, _("Leaves {origin}", { origin: first.from })]]),
    ...rides.filter((leg) => leg.order !== null).map((leg) => [orderById.get(leg.order).deliver_min, _("Delivers {order}, {distance}", { order: leg.order, distance: km(leg.length_km) })]),
    ...(last.order === null ? [[last.arrive_min, base ? _("Back at {destination}, {distance}", { destination: last.to, distance: km(last.length_km) }) : _("Ends at {destination}, {distance}", { destination: last.to, distance: km(last.length_km) })]] : []),
  ].sort(([one], [other]) => one - other);
  showCard(
    { rides, merchants: pickups.map((order) => merchantById.get(order.merchant)) },
    element("h2", base ? _("Rider {rider}, trip {trip}", ride) : `${roleLabel(ride.role)} ${ride.rider}`),
    element("p", ngettext("{count} order, {distance}", "{count} orders, {distance}", orders.length, { distance: totalKm(rides) })),
    table(stops.map(([minute, text]) => [timeLabel(minute), text])),
  );
}

function showDrone(id) {
  const flights = flightsByDrone.get(id), byNumber = grouped(flights, (leg) => leg.flight);
  showCard(
    { flights },
    element("h2", _("Drone {id}", { id })),
    element("p", ngettext("{count} flight, {distance}", "{count} flights, {distance}", byNumber.size, { distance: totalKm(flights) })),
    table([...byNumber.values()].map((legs) => [
      timeLabel(legs[0].depart_min),
      _("Flight {flight}: {stops}, {distance}", { flight: legs[0].flight, stops: [legs[0].from, ...legs.map((leg) => leg.to)].join(" → "), distance: totalKm(legs) }),
    ])),
    ...orderList(layers.orders.filter((order) => order.drone === id), showOrder),
  );
}

/** Show all the trips of a rider or a courier. */
function showRider(id) {
  const rides = ridesByRider.get(id), trips = [...grouped(rides, (leg) => leg.trip).values()];
  if (trips.length === 1) return showTrip(rides[0]);
  showCard(
    { rides },
    element("h2", `${roleLabel(rides[0].role)} ${id}`),
    element("p", ngettext("{count} trip, {distance}", "{count} trips, {distance}", trips.length, { distance: totalKm(rides) })),
    table(trips.map((legs) => [
      button(_("Trip {trip}", { trip: legs[0].trip }), () => showTrip(legs[0])),
      _("Leaves {origin} at {time}, {distance}", { origin: legs[0].from, time: timeLabel(legs[0].depart_min), distance: totalKm(legs) }),
    ])),
    ...orderList(layers.orders.filter((order) => order.rider === id), showOrder),
  );
}

function showMerchant(merchant) {
  const orders = layers.orders.filter((order) => order.merchant === merchant.id);
  const counts = [
    [_("By courier"), merchant.courier_orders],
    [_("Walked to a hub"), merchant.walked_orders],
    [_("Then flown"), merchant.flown_orders],
    [_("Unserved"), merchant.unserved_orders],
  ];
  showCard(
    { merchants: [merchant], points: orders },
    element("h2", _("Merchant {id}", { id: merchant.id })),
    merchant.name ? element("p", merchant.name) : "",
    element("p", merchant.hub === null ? _("No hub is within reach.") : _("The walk to {hub} is assumed to take {walk_min} min.", { hub: merchant.hub, walk_min: merchant.walk_min.toFixed(1) })),
    table(counts.filter(([, count]) => count).map(([head, count]) => [head, `${count}`])),
    ...orderList(orders, showOrder),
  );
}
