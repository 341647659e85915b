"""A real multirotor, which is timed as its autopilot flies and spends most of its power on staying up."""

from dataclasses import dataclass, replace

import numpy as np

from gis_delivery._util.ranges import numbered
from gis_delivery.model.flight_paths import ClimbPath, CruisePaths, Floats, Polylines
from gis_delivery.model.performance import Value, factors_at_ground_speed, level_flight_min
from gis_delivery.model.physics.base import DECIMALS, GRAVITY, FlownClimb, FlownCruises, Performance, round_up

DOWNWASH_M_PER_S = 6.7
"""The speed of the air through a hovering drone's rotors. It is fitted to the Matrice 100's measured power."""
LONGEST_STEP_M = 200
"""A track is written in degrees, in which a longer straight line would bend."""
_KM_PER_MIN_AT_1_M_PER_S = 0.06
_SECONDS_TO_MINUTES = np.array([1, 1, 1, 60])
"""Divides the rows of an autopilot's track."""


@dataclass(frozen=True)
class AutopilotPerformance(Performance):
    """Times a path as an autopilot flies it, and charges its energy as power times time."""

    def vertical_w_per_kg(self, climb_m_per_s: float = 0.0) -> float:
        """Return the power of hovering or of climbing straight up. A descent is charged as a hover.

        By momentum theory a slow climb adds half the work of lifting, since it also brings the rotors fresh air.
        """
        hover = self.hover_w_per_kg or GRAVITY * DOWNWASH_M_PER_S / self.efficiency
        return hover + GRAVITY * climb_m_per_s / (2 * self.efficiency)

    def cruise_w_per_kg(self) -> float:
        """Return the power of level flight at cruise speed in still air."""
        return self._level_wh_per_kg_km() * self.speed_kmh

    def fly_cruises(self, paths: CruisePaths) -> FlownCruises:
        """Time the cruises as missions, in which each row of a line is a waypoint."""
        lines, level_m = paths.lines, paths.level_m
        east, north, up = lines.steps().T
        length_km = lines.totals(np.hypot(east, north)) / 1000
        arc_km = np.minimum(paths.arc_m / 1000, length_km)
        level_min = level_flight_min(length_km - arc_km, arc_km, self.speed_kmh, self.arc_speed_kmh)
        tracks = self._cruise_tracks(lines, length_km, level_min)
        flown_min = tracks.points[tracks.last_rows, 3]
        vertical_min = (self.autopilot.take_off_s(paths.climb_m) + self.autopilot.landing_s(paths.descent_m)) / 60
        extra_vertical_min = vertical_min - self._vertical_min(level_m)
        # The energy per km pays only for the time that the line would take at cruise speed.
        slowed_min = np.maximum(0.0, flown_min - 60 * length_km / self.speed_kmh)
        return self._flown_cruises(
            tracks,
            level_m,
            level_min=level_min,
            extra_min=flown_min - level_min + extra_vertical_min * self.vertical_time_share(level_m),
            extra_wh_per_kg=self._vertical_wh_per_kg(extra_vertical_min, paths.climb_m - level_m)
            + self._forward_wh_per_kg(slowed_min, lines.totals(np.maximum(up, 0))),
        )

    def _cruise_tracks(self, lines: Polylines, length_km: Floats, level_min: Floats) -> Polylines:
        """Return the lines with their minutes. A mission has one speed, so one with arcs is flown at its mean speed."""
        if self.arc_speed_kmh is None:
            tracks = self.autopilot.tracks(lines)
        else:
            each = []
            for number, (km, minutes) in enumerate(zip(length_km, level_min, strict=True)):
                mean_m_per_s = km / minutes / _KM_PER_MIN_AT_1_M_PER_S if km else self.autopilot.speed_m_per_s
                autopilot = replace(self.autopilot, speed_m_per_s=mean_m_per_s)
                each.append(autopilot.tracks(Polylines.of([lines[number]])).points)
            tracks = Polylines.of(each)
        return _in_short_steps(replace(tracks, points=tracks.points / _SECONDS_TO_MINUTES))

    def fly_climb(self, path: ClimbPath) -> FlownClimb:
        autopilot, share = self.autopilot, self.vertical_time_share(path.level_m)
        climb = autopilot.climb_track(path.pad_ground_m, path.link) / _SECONDS_TO_MINUTES
        descent = autopilot.descent_track(path.pad_ground_m, path.link) / _SECONDS_TO_MINUTES
        above_pad_m, above_site_m = path.link[0, 2] - path.pad_ground_m, path.link[-1, 2] - path.site_ground_m
        take_off_min, first_take_off_min = autopilot.take_off_s(np.array([above_pad_m, above_site_m])) / 60
        landing_min, first_landing_min = autopilot.landing_s(np.array([above_pad_m, above_site_m])) / 60
        link_out_min, link_in_min = climb[-1, 3] - take_off_min, descent[-1, 3] - landing_min
        extra_take_off_min, extra_landing_min = take_off_min - first_take_off_min, landing_min - first_landing_min
        # Only the vertical parts are shortened to fit a measured time.
        climb[:, 3] -= (1 - share) * np.minimum(climb[:, 3], take_off_min)
        descent[:, 3] -= (1 - share) * np.maximum(descent[:, 3] - link_in_min, 0)
        rises = np.diff(path.link[:, 2])
        out_wh_per_kg = self._vertical_wh_per_kg(extra_take_off_min, above_pad_m - above_site_m)
        out_wh_per_kg += self._forward_wh_per_kg(link_out_min, rises[rises > 0].sum())
        in_wh_per_kg = self._vertical_wh_per_kg(extra_landing_min, 0.0)
        in_wh_per_kg += self._forward_wh_per_kg(link_in_min, -rises[rises < 0].sum())
        extra_min = max(0.0, link_out_min + share * extra_take_off_min, link_in_min + share * extra_landing_min)
        # A link may lead straight into the design wind.
        link_km = float(np.hypot(*(path.link[-1, :2] - path.link[0, :2]))) / 1000
        wind_wh_per_kg = link_km * self._level_wh_per_kg_km() * (self._design_wind_factors(np.array(-1.0)) - 1)
        extra_wh_per_kg = max(0.0, out_wh_per_kg, in_wh_per_kg) + float(wind_wh_per_kg)
        tracks = _in_short_steps(Polylines.of([climb, descent]))
        return FlownClimb(tracks[0], tracks[1], round(extra_min, DECIMALS), round(extra_wh_per_kg, DECIMALS))

    def _vertical_min(self, level_m: float) -> float:
        return float(self.autopilot.take_off_s(level_m) + self.autopilot.landing_s(level_m)) / 60

    def _vertical_wh_per_kg(self, minutes: Value, climb_m: Value) -> Value:
        """The energy of some minutes straight above a pad, in which the drone climbs `climb_m`."""
        joules_per_m = self.vertical_w_per_kg(1.0) - self.vertical_w_per_kg()
        return minutes * self.vertical_w_per_kg() / 60 + climb_m * joules_per_m / 3600

    def _forward_wh_per_kg(self, minutes: Value, rise_m: Value) -> Value:
        """The energy of some minutes of forward flight, in which the drone rises `rise_m`.

        Rising takes the whole work of lifting here, and sinking gives none of it back.
        """
        return minutes * self.cruise_w_per_kg() / 60 + rise_m * GRAVITY / (3600 * self.efficiency)

    def _drag_w_per_kg(self) -> float:
        """The power of level flight by the paper's equation, which leaves out staying up."""
        return GRAVITY * (self.speed_kmh / 3.6) / (self.lift_to_drag * self.efficiency)

    def _derived_wh_per_kg_km(self) -> float:
        """A cruise takes the power of a hover, or the power of drag if that is greater.

        At moderate speeds the rotors need less power to lift, and drag takes about what they save.
        """
        return max(self.vertical_w_per_kg(), self._drag_w_per_kg()) / self.speed_kmh

    def _derived_wh_per_kg_leg(self, level_m: float) -> float:
        """If a measured time is longer than the derived one, the difference is taken to be spent in the air."""
        minutes = max(self._vertical_min(level_m), self._overhead_min(level_m) - self.handling_min)
        return self._vertical_wh_per_kg(minutes, level_m)

    def _drag_share(self) -> float:
        return min(1.0, round_up(self._drag_w_per_kg() / max(self.cruise_w_per_kg(), 1e-9)))

    def _wind_figures(self) -> dict[str, float | None]:
        """`wind_factor` is that of the worst round trip in the design wind: out with a full load, and back empty."""
        self._require_headway(self.max_airspeed_kmh)
        cosines = np.linspace(-1, 1, 201)
        out, back = self._design_wind_factors(cosines), self._design_wind_factors(-cosines)
        full_kg = self.empty_kg + self.capacity_kg
        worst = ((full_kg * out + self.empty_kg * back) / (full_kg + self.empty_kg)).max()
        return {
            "wind_factor": round_up(round(worst, DECIMALS)) if self.design_wind_m_per_s else None,
            "max_airspeed_kmh": self.max_airspeed_kmh,
            "drag_share": self._drag_share(),
        }

    def _design_wind_factors(self, cosines: Floats) -> Floats:
        """The factors on a cruise's energy, by the cosine of its angle to the design wind."""
        wind = 3.6 * self.design_wind_m_per_s / self.speed_kmh
        tailwind, crosswind = wind * cosines, wind * np.sqrt(1 - cosines**2)
        top_airspeed = self.max_airspeed_kmh / self.speed_kmh
        return factors_at_ground_speed(tailwind, crosswind, top_airspeed, self._drag_share()).energy


def _in_short_steps(tracks: Polylines) -> Polylines:
    """Return the same tracks with each long step cut into equal parts."""
    steps = tracks.steps()
    parts = np.maximum(1, np.ceil(np.linalg.norm(steps[:, :2], axis=1) / LONGEST_STEP_M))
    row, part = numbered(parts.astype(np.int64))
    share_to_go = 1 - (part + 1) / parts[row]
    return Polylines(tracks.points[row] - share_to_go[:, None] * steps[row], tracks.totals(parts).astype(np.int64))
