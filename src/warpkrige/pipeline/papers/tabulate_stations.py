"""Rule tabulate_stations: Tables 1 and 2 of Chen, Morettin, Dias and Chiann, rebuilt."""

from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from warpkrige.core.arrays import Floats
from warpkrige.core.progress import progress
from warpkrige.pipeline.papers.tables import markdown_table, write_tables
from warpkrige.stations.paper import paper_fits
from warpkrige.stations.simulation import simulate_stations

SEEDS = 10
_MOST_COMPLETE = 51
_LEVELS = {
    "linear": (2, 3, 4),
    "quadratic": (3, 4, 5),
    "swirl": (3, 4, 5),
    "wavelet": (3, 4, 5),
    "midwest": (2, 3, 4),
}
# As printed: the Mexican hat at each J, then Shannon's wavelet.
_PRINTED = {
    "linear": {
        "nu": (1.03540, 1.04229, 1.03757, 1.03493, 1.02579, 1.03192),
        "theta": (0.19197, 0.18178, 0.20000, 0.20204, 0.23975, 0.21140),
        "nugget": (0.04117, 0.03905, 0.03771, 0.04380, 0.06739, 0.04512),
        "mse": (0.00173, 0.00505, 0.00290, 0.00196, 0.00409, 0.00708),
    },
    "quadratic": {
        "nu": (1.01631, 1.03535, 1.01537, 1.04410, 1.04491, 1.00799),
        "theta": (0.25529, 0.26601, 0.25003, 0.26182, 0.25878, 0.25973),
        "nugget": (0.04272, 0.04371, 0.04082, 0.04140, 0.04032, 0.04690),
        "mse": (0.00309, 0.00165, 0.00195, 0.00220, 0.00124, 0.00205),
    },
    "swirl": {
        "nu": (1.04400, 1.04378, 1.02342, 1.02903, 0.99906, 1.04291),
        "theta": (0.22920, 0.21801, 0.23132, 0.25214, 0.24048, 0.23826),
        "nugget": (0.04117, 0.03905, 0.03771, 0.04183, 0.03259, 0.03297),
        "mse": (0.00387, 0.00539, 0.00485, 0.00409, 0.00436, 0.00451),
    },
    "wavelet": {
        "nu": (1.00827, 1.02275, 1.01732, 1.02485, 1.00019, 1.00496),
        "theta": (0.19449, 0.19605, 0.20986, 0.22260, 0.20877, 0.21827),
        "nugget": (0.05629, 0.04681, 0.05375, 0.06022, 0.06107, 0.06728),
        "mse": (0.00179, 0.00279, 0.00218, 0.00296, 0.00222, 0.00226),
    },
    "midwest": {
        "nu": (0.06438, 0.06299, 0.07400, 0.06826, 0.06871, 0.06746),
        "theta": (5.11259, 4.24264, 5.86402, 4.04539, 4.11567, 4.98565),
        "nugget": (0.00024, 0.00016, 0.00022, 0.00015, 0.00011, 0.00019),
        "mse": (0.00106, 0.00103, 0.00174, 0.00146, 0.00109, 0.00122),
    },
}
_NOTES = f"""# Chen, Morettin, Dias and Chiann

Columns that start with `paper_` are as printed. `mse` is equation 39, which leaves the nugget out
of the fitted correlation; `mse_with_nugget` does not. `folds` is the share of fits that fold. The
isotropic model and the flexible map are not in the paper.

## Table 1 (simulated data)

Medians of {SEEDS} simulations, where the paper has one. The truth is nu = 1, theta = 0.25 and a
nugget of 0.05. The range is confounded with the map's scale, so theta is given for the map that
spreads the stations as widely as the true one does.

{{first}}

## Table 2 (Midwest, daily maximum temperature, seasons left in)

The {_MOST_COMPLETE} most complete stations of the study `midwest`; the paper does not list its own.
Here nu and the nugget are in degC squared and theta is in km. The paper does not say how it scaled
its values and coordinates, so only the MSE can be compared.

{{second}}
"""


def simulated_table(seeds: int = SEEDS) -> pd.DataFrame:
    """Table 1."""
    tables = []
    for truth in progress([name for name in _LEVELS if name != "midwest"], "Table 1"):
        rows = []
        for seed in range(seeds):
            data = simulate_stations(truth, seed=seed)
            factor = _spread(data.warped) / _spread(data.points)
            fits = paper_fits(data.points, data.values, _LEVELS[truth])
            rows += [asdict(replace(fit, theta=factor * fit.theta)) for fit in fits]
        tables.append(_beside_printed(pd.DataFrame(rows), truth))
    return pd.concat(tables, ignore_index=True)


def midwest_table(observations: xr.Dataset) -> pd.DataFrame:
    """Table 2, from the ``observations.nc`` of `midwest`."""
    gaps = observations["value"].isnull().sum("time").values
    best = observations.isel(station=np.sort(np.argsort(gaps, kind="stable")[:_MOST_COMPLETE]))
    points = np.column_stack([best["x"], best["y"]])
    fits = paper_fits(points, best["value"].values, _LEVELS["midwest"])
    return _beside_printed(pd.DataFrame(map(asdict, fits)), "midwest")


def tabulate_stations(observations: xr.Dataset, folder: str | Path) -> None:
    """Write each table as CSV, and both with their notes as Markdown."""
    first, second = simulated_table(), midwest_table(observations)
    notes = _NOTES.format(first=markdown_table(first), second=markdown_table(second))
    write_tables(folder, {"1": first, "2": second}, notes)


def _spread(points: Floats) -> float:
    return float(np.sqrt(points.var(axis=0).sum()))


def _beside_printed(fits: pd.DataFrame, data: str) -> pd.DataFrame:
    groups = fits.astype({"levels": "Int64"}).groupby(["fit", "levels"], sort=False, dropna=False)
    table = groups.median().assign(folds=groups["folds"].mean()).reset_index()
    for name, printed in _PRINTED[data].items():
        table.insert(list(table).index(name) + 1, f"paper_{name}", pd.Series(printed))
    table.insert(0, "data", data)
    return table.rename(columns={"levels": "J"})
