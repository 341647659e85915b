// The footprints of the routes and the sensitive places in them, and the cards about the ground risk.

const shownParts = () => data.keys.footprint.filter(({ kind }) => isOn(`footprint:${kind}`));

// Like the zones, footprints are painted solid on a translucent sheet. Each part covers the larger one beneath it.
const footprintSheet = addSheet("footprint", (pen) => {
  for (const { kind, colour } of shownParts().reverse()) pen.fill(layers[kind], colour);
  if (isOn("places")) pen.stroke(layers.places, data.placeColour, 3, [5, 4]);
});
map.getPane("footprint").style.opacity = data.zoneOpacity;

/** Return what a click at a point would show of the ground risk, or null if none of its layers is there. */
function groundRiskAt(point) {
  const [sensitive] = isOn("places") ? areasAt(layers.places, point) : [];
  if (sensitive) return () => showPlace(sensitive);
  for (const key of shownParts()) {
    const areas = areasAt(layers[key.kind], point);
    if (areas.length) return () => showFootprints(key, areas);
  }
  return null;
}

function showDensest() {
  showCard(null, element("h2", data.densestKey.label), element("p", data.groundRisk));
}

function showPlace(sensitive) {
  const part = data.keys.footprint.find(({ kind }) => kind === sensitive.within);
  showCard(
    { areas: [sensitive] },
    element("h2", sensitive.name || capitalised(sensitive.kind)),
    table([[_("Kind"), capitalised(sensitive.kind)], [_("Lies within"), part.label]]),
  );
}

function showFootprints(key, areas) {
  const risk = ({ max_density_per_km2: density, intrinsic_class: number }) => {
    if (density === null) return _("The number of people here is unknown.");
    const people = Math.round(density).toLocaleString("en");
    return number === null ? _("There are up to {people} people per km², for which SORA has no ground risk class.", { people }) : _("The intrinsic ground risk class is {number}, with up to {people} people per km².", { number, people });
  };
  showCard(
    { areas },
    element("h2", key.label),
    table(areas.slice(0, LONGEST_LIST).map((area) => [
      _("{route}: {origin} to {destination}", { route: area.route, origin: area.from, destination: area.to }),
      _("This area reaches {reach_m} m from the route, which is flown at {altitude_m} m. {risk}", { reach_m: Math.round(area.reach_m), altitude_m: area.altitude_m, risk: risk(area) }),
    ])),
  );
}
