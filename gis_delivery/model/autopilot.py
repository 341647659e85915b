"""The motion of a multicopter on a mission, as ArduCopter flies it. Lengths are in metres and times in seconds.

Each segment between two waypoints is an S-curve from rest to rest: a ramp up to speed, a steady part, and a ramp down.
The next segment starts before the last one has ended, which rounds the corner between them. The two overlap for at most
the shorter of their ramps, and for less if the drone would otherwise pass too far from the waypoint. So a short segment
is slow, however gentle its corners are.

The autopilot holds its speed over the ground, so wind does not enter here.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from gis_delivery.model.flight_paths import Floats, Polylines

CORNER_CUT_M = 2.0
"""The farthest that a drone passes from a waypoint."""
VERTICAL_ACCELERATION_M_PER_S2 = 1.0
LEAN_S = 0.3
"""A multicopter leans in order to accelerate, which makes each change of acceleration last this much longer."""
SPOOL_UP_S = 2.5
"""The time from the start of a mission until the climb begins, as measured in ArduCopter's simulator."""
NO_MOVE_M = 0.02
"""A step that is no longer than this is only rounding."""
_KNEE = 0.75
"""A track approximates a ramp with one extra row, its knee, which comes after this share of the ramp's time."""
_LEAST_BEND_S = 2.0
"""A knee is left out if the drone would pass it less than this long before or after the waypoint."""
_STANDING_SHARE = 0.4
"""A track of a climb or a descent stands still at each end for this share of the time that its two ramps cost."""

Height = TypeVar("Height", float, Floats)


class _Ramps(NamedTuple):
    """For each of some segments, the ramp from rest to its top speed. Its ramp down is the same one backwards."""

    top_speed: Floats
    acceleration: Floats
    """The greatest. It builds up evenly, may be held, and dies away evenly."""
    build_up_s: Floats

    @property
    def seconds(self) -> Floats:
        return self.top_speed / self.acceleration + self.build_up_s

    def of(self, segments: NDArray[np.int64]) -> "_Ramps":
        return _Ramps(*(values[segments] for values in self))

    def progress(self, seconds: Floats) -> tuple[Floats, Floats]:
        """Return the distance and the speed at a time within each ramp."""
        jerk = self.acceleration / self.build_up_s
        since_held = np.maximum(seconds - self.build_up_s, 0)
        since_easing = np.maximum(seconds - self.top_speed / self.acceleration, 0)
        squares = [time * time for time in (seconds, since_held, since_easing)]
        distance = jerk / 6 * (squares[0] * seconds - squares[1] * since_held - squares[2] * since_easing)
        return distance, jerk / 2 * (squares[0] - squares[1] - squares[2])


class _Segments(NamedTuple):
    """The steps of some lines that have a length, and how each is flown."""

    rows: NDArray[np.int64]
    """The row at which each ends."""
    lengths: Floats
    ramps: _Ramps
    entry_s: Floats
    """How long its S-curve has run when the drone passes its first waypoint."""
    exit_s: Floats
    """How long its S-curve has still to run when the drone passes its second."""

    @property
    def seconds(self) -> Floats:
        return self.lengths / self.ramps.top_speed + self.ramps.seconds - self.entry_s - self.exit_s


@dataclass(frozen=True)
class Autopilot:
    """The limits within which an autopilot flies, and the times that follow from them.

    A leg is a take-off, some lines and a landing, whose times add up. For that, a line is timed from passing its first
    point to passing its last, and the drone is taken to turn a right angle at both. It does so above a pad. But where
    the link from a further pad joins a cruise, it may turn less, and then gains up to the time of that corner.
    """

    speed_m_per_s: float
    climb_m_per_s: float
    descent_m_per_s: float
    landing_m_per_s: float = 0.6
    acceleration_m_per_s2: float = 2.5
    jerk_m_per_s3: float = 1.0
    approach_m: float = 15.0
    """The drone stops this high above the pad and lands slowly from there, so a pad may be this much too high."""

    def seconds(self, lines: Polylines) -> Floats:
        """Return the time of each line, whose rows are its waypoints."""
        return self._passing_times(lines, self._segments(lines))[lines.last_rows]

    def tracks(self, lines: Polylines) -> Polylines:
        """Return each line as rows of x, y, height and seconds, between which the motion is nearly uniform.

        The rows are the waypoints, and at most two more on each segment, near the ends of its ramps.
        """
        segments = self._segments(lines)
        waypoints = np.column_stack([lines.points[:, :3], self._passing_times(lines, segments)])
        start, end = waypoints[segments.rows - 1], waypoints[segments.rows]
        knee_s = _KNEE * segments.ramps.seconds
        knee_m, _ = segments.ramps.progress(knee_s)
        to_knee = (end - start) * (knee_m / segments.lengths)[:, None]
        knees = np.stack([start + to_knee, end - to_knee], axis=1)
        bend_s = np.column_stack([knee_s - segments.entry_s, knee_s - segments.exit_s])
        knees[:, 0, 3], knees[:, 1, 3] = start[:, 3] + bend_s[:, 0], end[:, 3] - bend_s[:, 1]
        # A drone that passes a waypoint at nearly its top speed shows no ramp there.
        needed = bend_s >= np.maximum(_LEAST_BEND_S, knee_m / segments.ramps.top_speed)[:, None]
        before_rows = segments.rows.repeat(needed.sum(axis=1))
        added = lines.totals(np.bincount(before_rows, minlength=len(waypoints)).astype(float))
        return Polylines(
            np.insert(waypoints, before_rows, knees[needed], axis=0), lines.counts + added.astype(np.int64)
        )

    def take_off_s(self, height_m: Height) -> Height:
        """Return the time from the start of a mission until the drone leaves the top of its climb."""
        return SPOOL_UP_S + self._vertical_s(height_m, self.climb_m_per_s) + self.turn_s

    def landing_s(self, height_m: Height) -> Height:
        """Return the time from arriving above a pad until touching down."""
        slow_m = np.minimum(height_m, self.approach_m)
        # The descent begins while the drone still brakes, but a landing only when it has stopped.
        fast_s = np.maximum(self._vertical_s(height_m - slow_m, self.descent_m_per_s) - self.turn_s, self.turn_s)
        return fast_s + slow_m / self.landing_m_per_s

    def climb_track(self, pad_ground_m: float, link: Floats) -> Floats:
        """Return the track from a pad straight up to the first point of a line, and along that line."""
        x, y, top_m = link[0, :3]
        height_m = top_m - pad_ground_m
        ramps_s = self._vertical_s(height_m, self.climb_m_per_s) - height_m / self.climb_m_per_s
        leave_s = self.take_off_s(height_m)
        lift_off = x, y, pad_ground_m, SPOOL_UP_S + _STANDING_SHARE * ramps_s
        at_top = x, y, top_m, leave_s - self.turn_s - _STANDING_SHARE * ramps_s
        aloft = self._track(link)
        aloft[:, 3] += leave_s
        return np.vstack([(x, y, pad_ground_m, 0.0), lift_off, at_top, aloft])

    def descent_track(self, pad_ground_m: float, link: Floats) -> Floats:
        """Return the track back along the line of a climb, and from its first point straight down to the pad."""
        aloft = self._track(link[::-1])
        x, y, top_m, arrive_s = aloft[-1]
        slow_m = min(top_m - pad_ground_m, self.approach_m)
        fast_m = top_m - pad_ground_m - slow_m
        touch_down_s = arrive_s + self.landing_s(top_m - pad_ground_m)
        approach_s = touch_down_s - slow_m / self.landing_m_per_s
        spare_s = approach_s - arrive_s - fast_m / self.descent_m_per_s
        down = [(approach_s - 2 * _STANDING_SHARE * spare_s, slow_m), (approach_s, slow_m), (touch_down_s, 0.0)]
        return np.vstack([aloft, *((x, y, pad_ground_m + height_m, seconds) for seconds, height_m in down)])

    @cached_property
    def turn_s(self) -> float:
        """The time from passing a right-angled corner until the drone would have stopped at it."""
        level_kilometre = Polylines(np.array([[0.0, 0, 0], [1000, 0, 0]]), np.array([2]))
        return float(self._segments(level_kilometre).exit_s[0])

    def _track(self, points: Floats) -> Floats:
        """Return the track of one line. That of a line of no length is one row."""
        track = self.tracks(Polylines(points, np.array([len(points)]))).points
        return track if track[-1, 3] else track[:1]

    def _vertical_s(self, height_m: Height, speed_m_per_s: float) -> Height:
        """Return the time of going straight up or down, from rest to rest."""
        lengths = np.maximum(height_m, NO_MOVE_M)
        ramps = self._ramps(lengths, speed_m_per_s, VERTICAL_ACCELERATION_M_PER_S2)
        return lengths / ramps.top_speed + ramps.seconds

    @staticmethod
    def _passing_times(lines: Polylines, segments: _Segments) -> Floats:
        """Return the time at each row. Sums of whole microseconds are exact, so no line depends on those before it."""
        microseconds = np.zeros(len(lines.points))
        microseconds[segments.rows] = np.ceil(1e6 * segments.seconds)
        return lines.running_totals(microseconds) / 1e6

    def _segments(self, lines: Polylines) -> _Segments:
        steps = lines.steps()[:, :3]
        lengths = np.sqrt((steps * steps).sum(axis=1))
        rows = np.flatnonzero(lengths > NO_MOVE_M)
        lengths, headings = lengths[rows], steps[rows] / lengths[rows, None]
        vertical_speeds = np.where(headings[:, 2] > 0, self.climb_m_per_s, self.descent_m_per_s)
        speeds = _limit_along(headings, self.speed_m_per_s, vertical_speeds)
        accelerations = _limit_along(headings, self.acceleration_m_per_s2, VERTICAL_ACCELERATION_M_PER_S2)
        ramps = self._ramps(lengths, speeds, accelerations)

        # Each segment has a corner at its start and one at its end. At the end of a line it is paired with itself.
        own, line = np.arange(len(rows)), np.searchsorted(lines.last_rows, rows)
        is_first, is_last = np.diff(line, prepend=-1) > 0, np.diff(line, append=len(lines.counts)) > 0
        before = np.concatenate([np.where(is_first, own, own - 1), own[is_last]])
        after = np.concatenate([own, own[is_last]])
        cosines = np.where(before == after, 0, (headings[before] * headings[after]).sum(axis=1))
        lead_s = _half_overlaps(ramps.of(before), ramps.of(after), cosines, np.minimum(speeds[before], speeds[after]))
        entry_s, exit_s = lead_s[: len(rows)], np.roll(lead_s[: len(rows)], -1)
        exit_s[is_last] = lead_s[len(rows) :]
        return _Segments(rows, lengths, ramps, entry_s, exit_s)

    def _ramps(self, lengths: Floats | float, speeds: Floats | float, accelerations: Floats | float) -> _Ramps:
        """Return the quickest ramps that keep within the limits and take at most half of their segments."""
        jerk = self.jerk_m_per_s3
        # A ramp that builds up for t seconds and at once dies away reaches an acceleration of a = jerk (t - LEAN_S)
        # and a speed of a t, over a distance of a t². Newton's method finds the t at which two of them fill a segment.
        filling_s = LEAN_S + np.sqrt(np.sqrt(lengths / jerk)) + np.sqrt(lengths / jerk) / 4
        for _ in range(8):
            excess = filling_s * filling_s * (filling_s - LEAN_S) - lengths / (2 * jerk)
            filling_s = filling_s - excess / (filling_s * (3 * filling_s - 2 * LEAN_S))
        at_speed_s = LEAN_S / 2 + np.sqrt(LEAN_S * LEAN_S / 4 + speeds / jerk)
        build_up_s = np.minimum(np.minimum(filling_s, at_speed_s), LEAN_S + accelerations / jerk)
        reached = jerk * (build_up_s - LEAN_S)
        filling_speeds = reached * (np.sqrt(build_up_s * build_up_s / 4 + lengths / reached) - build_up_s / 2)
        return _Ramps(np.minimum(speeds, filling_speeds), reached, build_up_s)


def _limit_along(headings: Floats, horizontal: float, vertical: Floats | float) -> Floats:
    """Return the greatest speeds or accelerations along unit vectors that keep within both limits."""
    east, north, up = headings.T
    return 1 / np.maximum(np.sqrt(east * east + north * north) / horizontal, np.abs(up) / vertical)


def _half_overlaps(before: _Ramps, after: _Ramps, cosines: Floats, speed_limits: Floats) -> Floats:
    """Return half of the time for which the segments at each corner overlap, by bisection.

    Halfway through, the drone passes the waypoint. It must then be near enough to it, and within the speed limit.
    """
    longest = np.minimum(before.seconds, after.seconds) / 2
    allowed, step = np.zeros(len(cosines)), longest
    for _ in range(10):
        trial = np.minimum(allowed + step, longest)
        (to_go, speed_in), (gone, speed_out) = before.progress(trial), after.progress(trial)
        is_near = to_go * to_go + gone * gone - 2 * cosines * to_go * gone <= CORNER_CUT_M**2
        speed_squared = speed_in * speed_in + speed_out * speed_out + 2 * cosines * speed_in * speed_out
        allowed = np.where(is_near & (speed_squared <= speed_limits * speed_limits * (1 + 1e-9)), trial, allowed)
        step = step / 2
    return allowed
