"""The ranking of the regions by the evidence that their risk is raised, as rates.nc keeps it."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from warpkrige.core.datasets import about, like_value
from warpkrige.io.wording import counted

FALSE_DISCOVERY_RATE = 0.05

_STORED_AS = {
    "rank": "rank",
    "hot_spot": "hot_spot",
    "probability": "probability",
    "false_discovery_rate": "false_discovery_rate",
    "risk": "overall_risk",
    "risk_lower": "overall_risk_lower",
    "risk_upper": "overall_risk_upper",
    "relative_risk": "relative_risk",
    "cases": "cases",
    "latest_probability": "latest_probability",
    "trend": "trend",
    "trend_lower": "trend_lower",
    "trend_upper": "trend_upper",
}
"""Each column's variable in rates.nc, where `risk` is taken by that of each period."""


def ranking_variables(
    ranking: pd.DataFrame, observations: xr.Dataset, threshold: float | None
) -> dict[str, xr.Variable]:
    """The columns of `Ensemble.hot_spots`, in the order of the regions."""
    level = "that of the whole map" if threshold is None else f"{threshold:g}"
    pace = str(ranking.attrs.get("trend_units", ""))
    flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "no yes"}
    described: dict[str, dict[str, Any]] = {
        "rank": about("place by the evidence that the risk is raised"),
        "hot_spot": about(f"raised, at a false discovery rate of {FALSE_DISCOVERY_RATE:g}") | flags,
        "probability": about(f"probability that the risk over all periods exceeds {level}")
        | {"level": level},
        "false_discovery_rate": about("expected share of false findings down to this rank"),
        "risk": like_value(observations, "{}: risk over all periods"),
        "risk_lower": like_value(observations, "lower end of the overall risk's 90% interval"),
        "risk_upper": like_value(observations, "upper end of the overall risk's 90% interval"),
        "relative_risk": about("risk over all periods, over that of the whole map"),
        "cases": about("cases in all periods"),
        "latest_probability": about(f"probability that the last period's risk exceeds {level}"),
        "trend": about("change of the risk, in its trend_units") | {"trend_units": pace},
        "trend_lower": about("lower end of the trend's 90% interval"),
        "trend_upper": about("upper end of the trend's 90% interval"),
    }
    rows = ranking.set_index("region").loc[observations["region"].values]
    rows = rows.astype({"rank": np.int32, "hot_spot": np.int8})
    return {
        name: xr.Variable("region", rows[column].to_numpy(), described[column])
        for column, name in _STORED_AS.items()
    }


def hot_spot_table(rates: xr.Dataset) -> pd.DataFrame:
    """hot_spots.csv: a row for each region, the best evidence first."""
    columns = {"region": "region", "name": "name", **_STORED_AS}
    table = pd.DataFrame(
        {key: rates[name].values for key, name in columns.items() if name in rates}
    )
    table = table.astype({"hot_spot": bool}).sort_values("rank", ignore_index=True)
    table.attrs["trend_units"] = rates["trend"].attrs["trend_units"]
    return table


def hot_spot_findings(rates: xr.Dataset) -> list[str]:
    """Sentences on how many regions are hot spots, and on the first."""
    table, level = hot_spot_table(rates), rates["probability"].attrs["level"]
    spots, first = table[table["hot_spot"]], table.iloc[0]
    when = "Over all periods, t" if rates.sizes["time"] > 1 else "T"
    where = f"{len(spots):,} of" if len(spots) else "none of"
    lines = [
        f"{when}he risk clearly exceeds {level} in {where} {counted(len(table), 'region')}, at a "
        f"false discovery rate of {FALSE_DISCOVERY_RATE:.0%}."
    ]
    if len(spots):
        risk, lower, upper = (_number(first[f"risk{end}"]) for end in ("", "_lower", "_upper"))
        lines += [
            f"The first of these hot spots is {first.get('name') or first['region']}, with a risk "
            f"of {risk} (90% interval {lower} to {upper})."
        ]
    return lines


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"
