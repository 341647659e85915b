"""Choosing a network on the training days, and finding out how firm that choice is.

This is surrogate-assisted optimisation. In each round the swarm proposes networks on the estimate, these are solved on
two days, and the estimate is calibrated on all that has been solved. The most promising networks are then solved on
every training day, as is building nothing, and the cheapest of these finalists wins.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean, stdev

import numpy as np

from gis_delivery.solvers.lldbo import default_iterations
from gis_delivery.studies.days import Days
from gis_delivery.studies.design.estimate import Calibration, DayTerms, Estimate, Solved, Weights
from gis_delivery.studies.design.networks import NOTHING, Candidates, Network
from gis_delivery.studies.design.swarm import Evaluate, SetSearch, Sites
from gis_delivery.studies.runner import Runner
from gis_delivery.studies.trial import Outcome, Trial

ROUNDS, PROPOSALS, FINALISTS = 3, 4, 3
FLEET_STEP = 0.3
"""The second round also tries the leading network with this share more drones, and as many fewer."""
TRUST_IN_RESIDUALS = 0.5
"""What two solved days say of a network beyond the estimate is partly noise, so it counts by this share."""
EFFORT_PER_SITE, REPEAT_EFFORT_PER_SITE, MOST_EFFORT = 60, 20, 5000
"""The estimates that a search may make for each candidate site, and that each repeat for the firmness may."""
REPEATS = 40
SEARCH_SHARE, LEAST_POPULATION = 0.06, 4
"""Unless the user sets a stop, a day gets this share of the default iterations for the nominal objective."""


def short_trial(days: Days, day: int) -> Trial:
    """Return a day with a short search, since a design solves dozens of them."""
    trial = days.trial(day, {})
    solver = trial.solver
    if solver.name != "lldbo":
        return trial
    # A large population serves to try sets of stations, and here those are given.
    changes = {"population": solver.population or LEAST_POPULATION}
    if solver.iterations is None and solver.time_limit_s is None:
        changes["iterations"] = round(SEARCH_SHARE * default_iterations(len(trial.problem.orders)))
    return replace(trial, solver=solver.model_copy(update=changes))


class Choice:
    """The choice of a network on the `training` days. Here a day is its place among those, counted from 0."""

    def __init__(self, days: Days, training: Sequence[int], candidates: Candidates, runner: Runner) -> None:
        self.days, self.training, self.candidates, self.runner = days, training, candidates, runner
        self.rng = np.random.default_rng(days.settings.solver.seed)
        self.every_day = range(len(training))
        self.trials: dict[int, Trial] = {}
        self.outcomes: dict[Network, dict[int, Outcome]] = {}
        """What each network gave on each day on which it was solved, before it is paid for."""
        self.finalists: dict[Network, list[Outcome]] = {}
        """What each finalist gave on every day, with the network paid for."""
        self._entered: set[Network] = set()
        """The networks, as they were solved, that the finalists come from."""

        # Riders alone come first, so that the workers are busy while the days are built.
        self._solve([NOTHING], self.every_day, "Planning the training days with riders only.")
        must_fly = days.settings.solver.mode == "via-stations"
        self.terms = [DayTerms(self.trials[day].problem, must_fly) for day in self.every_day]
        by_volume = sorted(self.every_day, key=lambda day: len(self.trials[day].problem.orders))
        quarter = len(by_volume) // 4
        self.probe_days = (by_volume[quarter], by_volume[-1 - quarter])
        """A quiet day and a busy one."""
        self.calibration = self._calibrate()

    def choose(self) -> Network:
        for number in range(ROUNDS):
            proposals = self._other_fleets() if number == 1 else []
            for proposal in range(PROPOSALS - len(proposals)):
                # Thompson sampling: weights that are drawn from the posterior explore as widely as they are unsure.
                weights = self.calibration.draw(self.rng) if proposal else self.calibration.weights
                proposals += self._best_new(weights, proposals)
            self._solve(proposals, self.probe_days, f"Round {number + 1} of {ROUNDS}: solving the swarm's proposals.")
            self.calibration = self._calibrate()
        shortlist = self._most_promising()[:FINALISTS]
        self._solve(shortlist, self.every_day, "Solving the most promising networks on every training day.")
        self.calibration = self._calibrate()
        for network in shortlist:
            self._enter(network)
        if not (self.candidates.must_build and self.finalists):
            self.finalists = {NOTHING: list(self.outcomes[NOTHING].values()), **self.finalists}
            self._entered.add(NOTHING)
        return min(self.finalists, key=lambda network: self._rank(self.finalists[network]))

    @property
    def probes(self) -> dict[Network, dict[int, Outcome]]:
        """The `outcomes` of the networks that did not become finalists."""
        return {network: by_day for network, by_day in self.outcomes.items() if network not in self._entered}

    def firmness(self) -> dict[str, float]:
        """Return, for each site, the share of repeats of the search that build it.

        Each repeat has its own seed, days that are resampled, and weights that are drawn from the posterior. The final
        choice is made on solved days, so their noise is added too, to each site's cost and to the saving.
        """
        built: Counter[str] = Counter()
        # A swap changes two sites, and is then as uncertain as a mean over the solved days.
        site_noise = self.calibration.noise / math.sqrt(2 * len(self.terms))
        for repeat in range(REPEATS):
            self.runner.progress.advance(repeat / REPEATS)
            if not self._may_pay():
                continue
            resampled = [self.terms[day] for day in self.rng.integers(len(self.terms), size=len(self.terms))]
            estimate = Estimate(resampled, self.candidates, self.calibration.draw(self.rng))
            errors = {name: self.rng.normal(0, site_noise) for name in self.candidates.costs}
            for network in self._search(_with_errors(estimate, errors), REPEAT_EFFORT_PER_SITE)[:1]:
                built.update(network.sites)
        return {
            name: 1.0 if name in self.candidates.forced else built[name] / REPEATS for name in self.candidates.costs
        }

    def best_with_drones(self) -> Network | None:
        """Return the best finalist that builds something, if there is one."""
        others = [network for network in self.finalists if network != NOTHING]
        return min(others, key=lambda network: self._rank(self.finalists[network]), default=None)

    def best_savings(self) -> list[float]:
        """Return what the best finalist with drones saves on each day, if there is one."""
        if (best := self.best_with_drones()) is None:
            return []
        pairs = zip(self.outcomes[NOTHING].values(), self.finalists[best], strict=True)
        return [self._cost(riders) - self._cost(drones) for riders, drones in pairs]

    def _may_pay(self) -> bool:
        """Draw whether building beats not building, from Student's t for the best finalist's saving."""
        savings = self.best_savings()
        if not savings or NOTHING not in self.finalists:
            return bool(savings)
        misses = {network: self._rank(outcomes)[0] for network, outcomes in self.finalists.items()}
        if fewer_misses := misses.pop(NOTHING) - min(misses.values()):
            return fewer_misses > 0
        return fmean(savings) + stdev(savings) / math.sqrt(len(savings)) * self.rng.standard_t(len(savings) - 1) > 0

    def _solve(self, networks: Sequence[Network], days: Sequence[int], message: str) -> None:
        planned = [(day, network) for day in days for network in networks]
        if not planned:
            return
        self.runner.progress.say(message)
        trials = (self.candidates.trial(self._trial(day), network) for day, network in planned)
        for (day, network), outcome in zip(planned, self.runner.run(trials, len(planned)), strict=True):
            self.outcomes.setdefault(network, {})[day] = outcome

    def _trial(self, day: int) -> Trial:
        if day not in self.trials:
            self.trials[day] = short_trial(self.days, self.training[day])
        return self.trials[day]

    def _cost(self, outcome: Outcome) -> float:
        # Rounded, as the last bits of a replay depend on the processor.
        return float(f"{self.days.basis.cost_of(outcome):.7g}")

    def _rank(self, outcomes: Sequence[Outcome]) -> tuple[int, float]:
        """A network that meets the target for punctuality on more days is better, whatever it costs."""
        return sum(outcome.misses_target for outcome in outcomes), fmean(map(self._cost, outcomes))

    def _solved(self, network: Network) -> list[Solved]:
        fixed_cost = self.candidates.fixed_cost(network)
        return [Solved(day, network, self._cost(run) + fixed_cost) for day, run in self.outcomes[network].items()]

    def _calibrate(self) -> Calibration:
        # Where every order must fly, the estimate does not describe riders alone.
        networks = [n for n in self.outcomes if n != NOTHING or self.days.settings.solver.mode != "via-stations"]
        return Calibration(self.terms, self.candidates, [run for n in networks for run in self._solved(n)])

    def _search(self, evaluate: Evaluate, effort_per_site: int) -> list[Network]:
        effort = min(MOST_EFFORT, effort_per_site * max(1, len(self.candidates.costs)))
        return SetSearch(self.candidates, evaluate, effort, self.rng).run()

    def _best_new(self, weights: Weights, proposals: Sequence[Network]) -> list[Network]:
        """Return the swarm's best network among those whose sites have not been tried, if there is one."""
        tried = {network.sites for network in (*self.outcomes, *proposals)}
        ranking = self._search(Estimate(self.terms, self.candidates, weights).best_fleet, EFFORT_PER_SITE)
        return [network for network in ranking if network.sites not in tried][:1]

    def _other_fleets(self) -> list[Network]:
        others = []
        for sites, drones in self._most_promising()[:1]:
            step = max(1, round(FLEET_STEP * drones))
            others += [Network(sites, drones - step), Network(sites, drones + step)]
        return [network for network in others if self.candidates.allows(network)]

    def _most_promising(self) -> list[Network]:
        """Rank the solved networks by the estimate over all days, corrected by how they did on the probe days."""
        weights = self.calibration.weights
        overall = Estimate(self.terms, self.candidates, weights)
        probed = Estimate([self.terms[day] for day in self.probe_days], self.candidates, weights)

        def prospect(network: Network) -> tuple[int, float]:
            misses, cost = self._rank([self.outcomes[network][day] for day in self.probe_days])
            residual = cost + self.candidates.fixed_cost(network) - probed.cost(network)
            return misses, overall.cost(network) + TRUST_IN_RESIDUALS * residual

        return sorted((network for network in self.outcomes if network != NOTHING), key=prospect)

    def _enter(self, network: Network) -> None:
        """Make a network a finalist, without the sites and drones that no day has used."""
        unpaid = [self.outcomes[network][day] for day in self.every_day]
        used = self.candidates.used_by(unpaid)
        if used.drones or self.candidates.forced:
            outcomes = [self.candidates.paid(outcome, used) for outcome in unpaid]
            self.finalists[used] = min(outcomes, self.finalists.get(used, outcomes), key=self._rank)
            self._entered.add(network)


def _with_errors(estimate: Estimate, errors: dict[str, float]) -> Evaluate:
    def evaluate(sites: Sites) -> tuple[float, Network]:
        cost, network = estimate.best_fleet(sites)
        return cost + math.fsum(errors[name] for name in sites), network

    return evaluate
