"""The equivalents of the paper's Tables 10 and 11 and Figure 10, and its claims beside the measured gains."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from gis_delivery.studies.measures import estimate
from gis_delivery.studies.modes import JOINT, RIDER_ONLY, VIA_STATIONS, by_mode
from gis_delivery.studies.paper.experiments import DEFAULT_LLDBO, PAPER_LLDBO


def solver_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each instance and solver.

    `p_value` is that of Mann and Whitney's two-sided test against lldbo-paper, corrected within each instance.
    """
    rows = []
    for instance, all_solvers in runs.groupby("instance", sort=False):
        groups = dict(list(all_solvers.groupby("solver", sort=False)))
        baselines = [name for name in groups if PAPER_LLDBO in groups and name not in (PAPER_LLDBO, "exact")]
        raw = [
            stats.mannwhitneyu(groups[name]["total_cost"], groups[PAPER_LLDBO]["total_cost"]).pvalue
            for name in baselines
        ]
        p_values = dict(zip(baselines, holm(raw), strict=True))
        rows += [
            {"instance": instance, "solver": name, **_summary(group), "p_value": p_values.get(name, np.nan)}
            for name, group in groups.items()
        ]
    return pd.DataFrame(rows)


def holm(p_values: list[float]) -> NDArray[np.float64]:
    """Correct p-values for their number by Holm's step-down method."""
    order, corrected = np.argsort(p_values), np.empty(len(p_values))
    corrected[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)


def satisfaction_table(solvers: pd.DataFrame) -> pd.DataFrame:
    """Return each solver's share on time at each size, over the families."""
    return solvers.pivot_table("on_time_share", "orders", "solver", sort=False).reset_index()


def rank_table(solvers: pd.DataFrame) -> tuple[pd.DataFrame, float | None]:
    """Rank the solvers of equal evaluations by mean cost on each instance. Also return Friedman's p-value."""
    equal = solvers[~solvers["solver"].isin([DEFAULT_LLDBO, "exact"])]
    costs = equal.pivot_table("mean", "instance", "solver", sort=False)
    ranks = costs.rank(axis=1).mean().sort_values().rename("mean_rank").reset_index()
    testable = len(costs) > 1 and len(costs.columns) > 2 and (costs.nunique(axis=1) > 1).any()
    return ranks, float(stats.friedmanchisquare(*costs.to_numpy().T).pvalue) if testable else None


def convergence_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the mean cost of the best plan so far, for each instance, solver and iteration."""
    rows = [
        (instance, solver, iteration, cost)
        for (instance, solver), group in runs[runs["solver"] != "exact"].groupby(["instance", "solver"], sort=False)
        for iteration, cost in enumerate(np.mean([outcome.history for outcome in group["outcome"]], axis=0))
    ]
    return pd.DataFrame(rows, columns=["instance", "solver", "iteration", "mean_cost"])


def _summary(runs: pd.DataFrame) -> dict[str, Any]:
    cost, first = runs["total_cost"], runs["outcome"].iloc[0]
    return {
        "orders": first.figures.orders,
        "runs": len(runs),
        "best": cost.min(),
        "worst": cost.max(),
        **estimate(cost)._asdict(),
        "deviation": cost.std(),
        **dict(zip(("on_time_share", "on_time_low", "on_time_high"), estimate(runs["on_time_share"]), strict=True)),
        "cpu_s": runs["cpu_s"].mean(),
        "evaluations": runs["evaluations"].mean(),
        "bound": np.nan if first.bound is None else first.bound,
        "optimal": first.optimal,
    }


LESS, MORE = -1, 1
RESAMPLES = 10_000


class Claim(NamedTuple):
    """A claim that `statistic` of the runs' `measure` is lower or higher than the baseline's by the share `gain`."""

    text: str
    gain: float
    direction: int
    measure: str
    statistic: Callable[..., Any] = np.mean


AGAINST_RIDERS = (
    Claim("lower delivery cost", 0.271, LESS, "delivery_cost"),
    Claim("lower penalty cost", 0.871, LESS, "penalty_cost"),
    Claim("more orders on time", 0.788, MORE, "on_time_share"),
    Claim("longer range", 0.281, MORE, "radius_km"),
    Claim("shorter delivery time", 0.292, LESS, "mean_delivery_min"),
)
AGAINST_DBO = (
    Claim("lower best cost", 0.021, LESS, "total_cost", np.min),
    Claim("lower mean cost", 0.032, LESS, "total_cost"),
    Claim("less time", 0.126, LESS, "cpu_s"),
    Claim("fewer iterations", 0.126, LESS, "iterations_needed"),
    Claim("lower deviation", 0.343, LESS, "total_cost", partial(np.std, ddof=1)),
    Claim("more orders on time", 0.028, MORE, "on_time_share"),
)


def claims_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Test the claims on the largest instances, as far as the solvers that were run allow."""
    rows = [
        (claim.text, *labels, against, claim.gain, *judge(claim, group[claim.measure], base[claim.measure]))
        for labels, against, group, base in _comparisons(runs[runs["orders"] == runs["orders"].max()])
        for claim in (AGAINST_RIDERS if against == RIDER_ONLY else AGAINST_DBO)
    ]
    columns = ["claim", "instance", "solver", "mode", "against", "paper", "measured", "low", "high", "verdict"]
    return pd.DataFrame(rows, columns=columns)


def judge(claim: Claim, values: pd.Series, baseline: pd.Series) -> tuple[float, float, float, str]:
    """Return the measured gain, its 95% bootstrap interval, and the verdict."""

    def gain(ours: Any, theirs: Any, axis: int = -1) -> Any:
        return claim.direction * (claim.statistic(ours, axis=axis) / claim.statistic(theirs, axis=axis) - 1)

    if min(values.count(), baseline.count()) < 2:
        return np.nan, np.nan, np.nan, "too few runs"
    samples = values.dropna().to_numpy(float), baseline.dropna().to_numpy(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        if not np.isfinite(measured := float(gain(*samples))):
            return np.nan, np.nan, np.nan, "baseline is 0"
        if claim.statistic is np.min:
            # The bootstrap gives no valid interval for a minimum.
            return measured, np.nan, np.nan, "holds" if measured >= claim.gain else "does not hold"
        rng = np.random.default_rng(0)
        ours, theirs = (rng.choice(sample, (RESAMPLES, len(sample))) for sample in samples)
        gains = gain(ours, theirs)
    low, high = np.nanquantile(gains, [0.025, 0.975], method="nearest")
    if high < claim.gain:
        return measured, low, high, "smaller" if low > 0 else "does not hold"
    return measured, low, high, "holds" if low > 0 else "not settled"


def _comparisons(runs: pd.DataFrame) -> Iterator[tuple[tuple[Any, Any, str], str, pd.DataFrame, pd.DataFrame]]:
    """Yield the instance, solver and mode of each comparison, the name of its baseline, and the runs of both sides."""
    for (instance, solver), group in runs.groupby(["instance", "solver"], sort=False):
        if RIDER_ONLY in (modes := by_mode(group)):
            for mode in (VIA_STATIONS, JOINT):
                yield (instance, solver, mode), RIDER_ONLY, modes[mode], modes[RIDER_ONLY]
    compared = runs[(runs["mode"] == VIA_STATIONS) & runs["solver"].isin([PAPER_LLDBO, "dbo"])]
    for instance, pair in compared.groupby("instance"):
        if pair["solver"].nunique() == 2:
            histories = np.array([outcome.history for outcome in pair["outcome"]])
            # The worst final cost of the two algorithms is a goal that every run reaches.
            pair = pair.assign(iterations_needed=(histories <= histories[:, -1].max()).argmax(axis=1))
            yield (
                (instance, PAPER_LLDBO, VIA_STATIONS),
                "dbo",
                pair[pair["solver"] == PAPER_LLDBO],
                pair[pair["solver"] == "dbo"],
            )
