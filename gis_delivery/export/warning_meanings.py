"""What each kind of warning means, in one sentence that a catalogue can translate.

A warning's own text has the names and the numbers, and most such texts exist only in English.
"""

from gis_delivery._util.translation import lazy

_BY_CODES = {
    "unknown-heights building-heights-missing": lazy("Some buildings have no known height."),
    "supplied-heights-lower": lazy(
        "Your heights open the air over buildings that the map shows as tall. Check their unit."
    ),
    "restricted-places-missing": lazy(
        "The map lacks airports, military land, masts and water, so flights do not avoid them."
    ),
    "buildings-unmapped": lazy("Buildings seem to be missing from the map, and flights do not avoid those."),
    "map-out-of-date": lazy("The map is old, and flights do not avoid newer buildings."),
    "incomplete-building-outlines incomplete-place-outlines": lazy(
        "Some outlines of buildings or places are incomplete in the map."
    ),
    "area-inferred place-geocoded district-unconfirmed district-ambiguous": lazy(
        "The study area was inferred. Check that it is the one you meant."
    ),
    "area-clipped-to-extract": lazy("The study area was cut to what the map file covers."),
    (
        "graph-opens-closed-ways graph-one-way-lost graph-return-edge-missing graph-one-way-unmarked "
        "graph-access-tags-missing graph-classes-missing graph-simplified"
    ): lazy("Your street graph may not show correctly where, or in which direction, riders may go."),
    "graph-edges-left-out": lazy("Some edges of your street graph are not used."),
    "graph-lengths-differ": lazy("Some lengths in your street graph differ from their lines, and the lines count."),
    "zones-outside-area zone-file-outside-area buildings-outside-area terrain-outside-area venue-outside-area": lazy(
        "Some of the supplied data lies outside the study area. Check its coordinates."
    ),
    "no-zones-in-file": lazy("A file of no-fly zones holds no zone."),
    "cruise-above-usual-ceiling": lazy("A cruise level is above the usual legal ceiling."),
    "zone-floor-within-margin": lazy("A zone begins too low for flights to pass beneath it."),
    "zone-closed-at-all-heights zone-limit-not-understood": lazy(
        "The height limits of a zone could not be used as given, so more air is closed."
    ),
    "zone-radii-differ zone-radius-unit-ambiguous zone-radius-unit-assumed": lazy(
        "The radius of a zone is unclear. Check how it was read."
    ),
    "zone-unrestricted zone-not-in-force": lazy("A zone is left out, since it restricts nothing during the plan."),
    "timed-zone-undated-plan zone-times-not-understood": lazy(
        "It is not known when a zone applies, so it is closed throughout."
    ),
    (
        "height-taken-from-levels height-unit-ambiguous height-above-sea-level height-attribute-ignored "
        "height-unit-inferred taller-height-used"
    ): lazy("The heights of some supplied buildings are unclear. Check how they were read."),
    (
        "attribute-not-read column-ignored time-column-ignored unit-column-ignored coordinates-ignored date-ignored"
    ): lazy("A column or a value of an input file is not used."),
    "terrain-not-downloaded": lazy("The terrain could not be downloaded."),
    "terrain-rasters-differ": lazy("The terrain rasters disagree about the height of the ground."),
    "terrain-may-be-picture": lazy("A terrain raster may be a picture, and not heights."),
    "terrain-sea-floor terrain-bed terrain-below-sea-level": lazy(
        "Some of the terrain may lie under water, and flights do not follow it down."
    ),
    "terrain-walled-hollow terrain-may-be-fill terrain-fill": lazy(
        "Some heights of the terrain may be faults in its raster."
    ),
    "terrain-unit-assumed": lazy("The unit of the terrain's heights is assumed."),
    "terrain-raster-left-out": lazy("A terrain raster is not used."),
    "terrain-unknown": lazy("Ground of unknown height is closed to drones."),
    "terrain-voids-filled": lazy("Gaps in the terrain were filled with estimates."),
    "population-incomplete population-values-missing": lazy(
        "The population data has gaps, so the ground risk may be understated."
    ),
    "population-low": lazy(
        "The population data has far fewer people than the buildings hold, so the ground risk may be understated."
    ),
    "sensitive-places-overflown": lazy(
        "Flights pass over schools, hospitals or similar places. A setting can close the air over them."
    ),
    "drone-size-assumed": lazy("The drone's size is assumed, and a larger drone may have a higher ground risk class."),
    "nominal-objective": lazy("This solver plans for a day with no delay."),
    "outdated-air-distances": lazy("Some flight distances date from before a new no-fly zone."),
    "search-interrupted": lazy("The search was interrupted, and this is the best plan found until then."),
    "on-time-target-missed": lazy("No plan was found that reaches the required share of orders on time."),
    "on-time-target-cost": lazy("This is what the required share of orders on time costs."),
    "forced-station-unused": lazy("A station that must be used serves no order."),
    "optimum-not-proved": lazy("The plan is not proved to be optimal."),
    "battery-reserve-used": lazy("Some flights may use their battery reserve."),
    "lockers-assumed": lazy("The lockers have assumed values."),
    "order-collection-assumed": lazy("Some orders are assumed to be collected by their customers."),
    "clusters-without-station": lazy("Some clusters of demand have no candidate station that a drone can reach."),
    "hubs-among-merchants": lazy("Candidate hubs were placed at the busiest clusters of merchants."),
    "hubs-cheaper-than-stations": lazy("A new hub is priced below a station, which favours drones."),
    "no-merchants": lazy("The map has no malls or restaurants here, so hubs go where it is most built up."),
    "order-hub-assumed order-hub-replaced": lazy("Some orders were given the nearest hub."),
    "order-hub-too-far": lazy("Some orders cannot be walked to their hub, and can only go by courier."),
    "walk-assumed": lazy("The walk from a merchant to a hub has assumed values."),
    "hub-moved": lazy("A hub was moved from the place that was first chosen or given."),
    "fewer-hubs": lazy("Fewer hubs were placed than were asked for."),
    "drones-cannot-fly": lazy("The plan uses no drone, since none can fly these orders."),
    "drones-not-cost-effective": lazy("The plan uses no drone, since the search found no flight that lowers the cost."),
    "trip-length-not-reached": lazy("The generated orders do not have the mean trip length that was asked for."),
    "order-due-time-assumed no-deadline": lazy("Some orders have an assumed due time."),
    "order-ready-time-assumed ready-time-assumed ready-at-order-time": lazy("Some orders have an assumed ready time."),
    "order-weight-assumed": lazy("Some orders have an assumed weight."),
    "roster-unused": lazy("The roster of couriers is not used, since no order has a pickup point."),
    "courier-unreachable": lazy("A courier cannot work, since no street leads to their start or end."),
    "shifts-of-other-days shift-before-start": lazy("Some couriers' shifts lie outside the time of the plan."),
    "paper-physics": lazy(
        "Times and energy follow the paper's equations. Real flights take longer, and could run out of charge."
    ),
    "leg-time-too-short": lazy("The time set for take-off and landing is too short, so the missions would run late."),
    "airspeed-limit-binds": lazy(
        "In a strong headwind the drone falls behind its timetable, and may lose its separation."
    ),
    "site-unreachable-by-drone": lazy("No drone can reach one of the sites."),
    "site-unreachable-by-rider": lazy("No rider can reach one of the sites."),
    "origin-ignored": lazy("The setting for where orders start applies only to generated orders."),
    "flight-in-new-zone flown-through-new-zone left-before-zone-declared": lazy(
        "A flight that had already left crosses a no-fly zone that was declared later."
    ),
    "order-written-off": lazy("An order can no longer be delivered."),
    "window-extended": lazy("An order on its way cannot arrive by its latest time, so that time was extended."),
    "plan-kept": lazy("The previous plan was kept."),
    "pickups-taken-as-hubs": lazy("New orders are taken to be made at a hub, like the others of this shift."),
    (
        "shift-start-assumed date-assumed overnight-shift-assumed clock-change-assumed excel-times-assumed "
        "utc-read-as-local times-in-utc"
    ): lazy("Reading the dates or times took an assumption. Check it."),
    "order-ids-assigned": lazy("New orders were given ids."),
    "orders-brought-back": lazy("Undelivered orders are brought back to a site."),
    "courier-turned-back": lazy("A courier turns back from a pickup, and that ride is not counted."),
    "courier-finishes-deliveries": lazy("A courier who drops out first delivers the orders aboard."),
    "cancelled-too-late": lazy("An order is not cancelled, since it is already on its way."),
    "cancelled-at-hub cancelled-in-locker": lazy(
        "A cancelled order had already left, and stays at a hub or in a locker."
    ),
    "crs-assumed axis-order-inferred coordinates-read-as-degrees crs-setting-ignored crs-outside-china": lazy(
        "Check the coordinate system in which a file was read."
    ),
    "encoding-assumed": lazy("The text encoding of a file is assumed."),
    "column-inferred ambiguous-columns unit-row-read lone-last-row": lazy(
        "The meaning of a column or a row was inferred. Check it."
    ),
    "column-not-found sheet-not-found": lazy("A column or a sheet that the settings name is not in a file."),
    "rows-skipped total-row-skipped": lazy("Some rows of a file are left out."),
    "items-joined stops-joined": lazy("Several rows of a file are read as one order."),
    "repeated-key": lazy("Rows that may belong to one order are planned as separate orders."),
    "status-ignored": lazy("Every row is planned, though some may be cancelled orders."),
    "impossible-rows": lazy("Some orders cannot be planned, and are unserved."),
    "door-at-merchant": lazy("Some orders are delivered to the place where they are picked up."),
    "ready-after-due": lazy("Some orders are ready only after they are due."),
    "zero-length-window": lazy("Some orders have a time window of no length."),
    "gap-in-orders": lazy("The orders have a long gap in time, and are planned as one shift."),
}
MEANINGS = {code: meaning for codes, meaning in _BY_CODES.items() for code in codes.split()}
