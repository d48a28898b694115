"""What every predictor answers, as arrays and with labels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from warpkrige.core.arrays import Floats, Geometries
from warpkrige.core.errors import WarpkrigeError

if TYPE_CHECKING:
    import geopandas as gpd
    import xarray as xr
    from matplotlib.axes import Axes
    from pyproj import CRS

    from warpkrige.core.times import Times

_MEANINGS = {
    "estimate": "{}: estimate",
    "sd": "standard deviation of the estimate",
    "lower": "lower end of the estimate's 90% interval",
    "upper": "upper end of the estimate's 90% interval",
    "mean": "{}: predictive mean",
    "median": "{}: predictive median",
    "smooth": "{}: underlying level, without noise or steps at borders",
    "smooth_sd": "standard deviation of the underlying level",
    "smooth_lower": "lower end of the underlying level's 90% interval",
    "smooth_upper": "upper end of the underlying level's 90% interval",
    "risk": "{}: risk, with real effects kept and sampling noise removed",
    "risk_sd": "standard deviation of the risk",
    "risk_lower": "lower end of the risk's 90% interval",
    "risk_upper": "upper end of the risk's 90% interval",
    "anomaly": "{}, less its mean for the place and the time of year",
    "anomaly_sd": "standard deviation of the anomaly",
    "simulation": "{}: drawn at random given the reports",
}
_UNITLESS = {
    "exceedance": "probability that the value exceeds {:g}",
    "smooth_exceedance": "probability that the underlying level exceeds {:g}",
    "risk_exceedance": "probability that the risk exceeds {:g}",
    "count": "expected number of cases",
    "population": "persons",
}


@dataclass(frozen=True)
class Quantity:
    """What is predicted: the CF attributes of the observed values, and a `threshold`.

    With `by_median`, the predictor's `estimate` and `smooth` are medians.
    """

    about: Mapping[str, Any] = field(default_factory=dict)
    threshold: float | None = None
    by_median: bool = False

    def attributes(self, name: str) -> dict[str, Any]:
        """The CF attributes of one array of a `Prediction`."""
        if name == "risk_exceedance" and self.threshold is None:
            meaning = "probability that the risk exceeds that of the whole map in its period"
            return {"long_name": meaning, "units": "1"}
        if name in _UNITLESS:
            return {"long_name": _UNITLESS[name].format(self.threshold or 0), "units": "1"}
        found = {"long_name": _MEANINGS[name].format(self.about.get("long_name", "value"))}
        found |= {key: self.about[key] for key in ("units", "units_metadata") if key in self.about}
        if self.by_median and name in ("estimate", "smooth"):
            found["comment"] = "A predictive median. `mean` is the mean that goes with `estimate`."
        return found


@dataclass(frozen=True)
class Layout:
    """The labels of a prediction: its periods, and the places along the dimension `dim`."""

    times: Times
    shapes: Geometries
    ids: tuple[str, ...] | None
    crs: CRS | None
    quantity: Quantity
    dim: str = "target"

    def dataset(self, arrays: Mapping[str, Floats]) -> xr.Dataset:
        """The (time, place) arrays as a CF dataset."""
        import xarray as xr

        from warpkrige.core.datasets import with_crs
        from warpkrige.core.geometry.encoding import with_geometries

        ids = np.array(self.ids or range(len(self.shapes)), dtype=str)
        coords = {**self.times.coords(), self.dim: (self.dim, ids, {"long_name": "id"})}
        dims, about = ("time", self.dim), self.quantity.attributes
        dataset = xr.Dataset({name: (dims, a, about(name)) for name, a in arrays.items()}, coords)
        return with_crs(with_geometries(dataset, self.shapes, self.dim), self.crs)


@dataclass(frozen=True)
class Prediction:
    """Arrays on (time, target) in the units of the data; NaN in a period without reports.

    A predictor leaves out, as None, what it does not offer.

    Attributes:
        estimate: The predictive mean. The thesis's kriging under a transform gives the median.
        sd, lower, upper: Its error, and the ends of its 90% interval.
        exceedance: The probability that the value lies over a threshold.
        smooth, smooth_sd, smooth_lower, smooth_upper, smooth_exceedance: The same of the
            underlying field, without noise or the regions' own effects.
        count, population: A target's expected cases, and its persons.
        risk, risk_sd, risk_lower, risk_upper, risk_exceedance: The same of the true rate, with
            every real effect kept and the sampling noise removed. Without a threshold, the
            exceedance is of the whole map's value in that period.
        mean, median: Whichever of the two `estimate` is not, under a transform.
        anomaly, anomaly_sd: The departure from the place's usual value, for stations.
        layout: The labels that `to_xarray` gives the arrays.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> data = wk.ArealData(shapely.box([0, 1, 2], 0, [1, 2, 3], 1), [1.0, 2.0, 4.0])
        >>> prediction = wk.PiecewiseConstant(data).predict([shapely.box(1, 0, 3, 1)])
        >>> prediction.to_geodataframe()["estimate"].tolist()
        [3.0]
    """

    estimate: Floats
    sd: Floats
    lower: Floats
    upper: Floats
    exceedance: Floats | None = None
    smooth: Floats | None = None
    smooth_sd: Floats | None = None
    smooth_lower: Floats | None = None
    smooth_upper: Floats | None = None
    smooth_exceedance: Floats | None = None
    count: Floats | None = None
    population: Floats | None = None
    _: KW_ONLY
    risk: Floats | None = None
    risk_sd: Floats | None = None
    risk_lower: Floats | None = None
    risk_upper: Floats | None = None
    risk_exceedance: Floats | None = None
    mean: Floats | None = None
    median: Floats | None = None
    anomaly: Floats | None = None
    anomaly_sd: Floats | None = None
    layout: Layout | xr.Dataset | None = field(default=None, repr=False, compare=False)

    @classmethod
    def from_xarray(cls, dataset: xr.Dataset) -> Prediction:
        """The prediction in a dataset that is laid out as ``targets.nc``."""
        arrays = {name: dataset[name].values for name in ARRAYS if name in dataset.data_vars}
        if absent := [name for name in ARRAYS[:4] if name not in arrays]:
            raise WarpkrigeError(f"The dataset holds no prediction: it lacks `{absent[0]}`.")
        return cls(**arrays, layout=dataset)

    def arrays(self) -> dict[str, Floats]:
        """The arrays that are present, by name."""
        return {name: array for name in ARRAYS if (array := getattr(self, name)) is not None}

    def with_smooth(self, smooth: Prediction) -> Prediction:
        """With the estimate, sd, interval and exceedance of `smooth` as its underlying field."""
        own = {f"smooth_{name}": getattr(smooth, name) for name in ARRAYS[1:5]}
        return replace(self, smooth=smooth.estimate, **own)

    def with_risk(self, risk: Prediction) -> Prediction:
        """With the estimate, sd, interval and exceedance of `risk` as its risk."""
        own = {f"risk_{name}": getattr(risk, name) for name in ARRAYS[1:5]}
        return replace(self, risk=risk.estimate, **own)

    def to_xarray(self) -> xr.Dataset:
        """The arrays with their periods, ids, shapes and CRS, laid out as ``targets.nc``."""
        if self.layout is None:
            raise WarpkrigeError("This prediction has no labels. Take it from a fit's `predict`.")
        if isinstance(self.layout, Layout):
            return self.layout.dataset(self.arrays())
        stored = self.layout
        return stored.assign({name: stored[name].copy(data=a) for name, a in self.arrays().items()})

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """A row for each period and target, with its shape in the study's plane."""
        import geopandas as gpd

        from warpkrige.core.datasets import crs_of, long_table
        from warpkrige.core.geometry.encoding import geometries_of

        dataset = self.to_xarray()
        dim = str(dataset["estimate"].dims[1])
        shapes = (
            self.layout.shapes if isinstance(self.layout, Layout) else geometries_of(dataset, dim)
        )
        geometry = np.tile(shapes, dataset.sizes["time"])
        return gpd.GeoDataFrame(long_table(dataset, dim), geometry=geometry, crs=crs_of(dataset))

    def plot(
        self, variable: str = "estimate", period: Any = None, ax: Axes | None = None, **options: Any
    ) -> Axes:
        """Map one array in one `period`: a label, a date or a position, and by default the last."""
        # By name, so that the drawing code is no part of any fit's code, nor reruns it.
        drawing = import_module("warpkrige.render.figures.predictions")
        return drawing.plot_prediction(self.to_xarray(), variable, period, ax, **options)


ARRAYS = tuple(item.name for item in fields(Prediction) if item.name != "layout")
"""The names of all arrays that a prediction may hold."""
