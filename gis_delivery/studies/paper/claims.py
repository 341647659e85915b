"""The paper's claims as relative gains, each beside the gain that was measured."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gis_delivery.studies.modes import JOINT, RIDER_ONLY, VIA_STATIONS, by_mode
from gis_delivery.studies.paper.experiments import PAPER_LLDBO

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
