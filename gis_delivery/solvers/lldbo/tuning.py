"""The default solver's constants. None has a unit, so they serve any currency and any size of city."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Switches for measuring what each part is worth.
    beetle_moves: bool = True
    """Off: each beetle tries a random set of stations instead."""
    chaotic_start: bool = True

    # The population.
    population: int = 8
    survivors: int = 2
    cooling_steps: int = 280
    cooling_power: float = 1.4
    cooling_share: float = 0.7
    """A brood cools for so many steps times this power of the orders, or this share of the budget if that is less."""
    warm_stage: float = 0.5
    """The stage of cooling, from 0 to 1, at which a warm start begins."""
    patience: int = 600
    room_for_a_brood: float = 0.6
    """After so many steps for each order with no gain a new brood starts, if this share of the last's time is left."""
    rebate: tuple[float, float] = (0.5, 1.0)
    """Guidance leans towards few riders. So that later broods look elsewhere, each draws a share off a rider's cost."""

    # A trial.
    region: int = 35
    """How many orders around each centre are searched."""
    trial_steps: int = 30
    """For each order of the region."""
    reheat: float = 0.45
    least_reheat: float = 0.85
    """A trial begins at a stage of cooling between these two."""
    rider_emphasis: tuple[float, float] = (0.0, 1.0)
    drone_emphasis: tuple[float, float] = (0.3, 2.0)
    """A trial scales its guidance by factors drawn from these."""
    station_riders: float = 0.25
    """The part of a rider's cost that the estimate adds to a site's, since each site's last rider is partly idle."""
    siting_share: float = 0.25
    """How often a trial changes a site."""
    fleet_share: float = 0.3
    """How often it aims at another number of riders, and how often at another number of drones."""
    tolerance: float = 0.6
    lag: float = 3.0
    """In first temperatures: how much worse a kept trial typically may be, and how far a beetle may fall behind."""

    # The first and last temperatures are so many short legs plus so many riders.
    hot_legs: float = 1.0
    hot_riders: float = 0.16
    cold_legs: float = 0.05
    cold_riders: float = 0.035
    quench: float = 0.3
    """The further factor by which the temperature falls as guidance fades."""

    # Guidance, as shares of a vehicle's cost.
    guided_until: float = 0.85
    ride_share: float = 0.95
    air_share: float = 0.6
    """What is spread over the minutes of a shift."""
    rider_taper: float = 0.35
    drone_taper: float = 0.3

    # The compiled search's moves.
    least_insertion: float = 0.5
    """In short legs. The higher it is, the sooner a step is given up, and the more often wrongly."""
    string_length: int = 6
    removals: int = 7
    rider_share: float = 0.015
    station_share: float = 0.03
    flight_share: float = 0.15
    stretch_share: float = 0.7
    stretch: float = 0.1
    """The most, as a share of the shift, by which a step may hold a flight although that makes orders late."""
    drone_share: float = 0.12
    tail_share: float = 0.2
