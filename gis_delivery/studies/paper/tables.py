"""The equivalents of the paper's Tables 10 and 11 and Figure 10, with intervals and rank tests."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from gis_delivery.studies.measures import estimate
from gis_delivery.studies.paper.experiments import DEFAULT_LLDBO, PAPER_LLDBO


def solver_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each instance and solver.

    `p_value` is that of Mann and Whitney's two-sided test against lldbo-paper, corrected within each instance.
    """
    rows = []
    for instance, all_solvers in runs.groupby("instance", sort=False):
        groups = {name: group for name, group in all_solvers.groupby("solver", sort=False)}  # noqa: C416 (has `keys`)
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
