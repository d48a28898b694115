"""A study in a notebook: the config's own keys in, the workflow's results out."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from warpkrige.core.datasets import crs_of
from warpkrige.core.errors import WarpkrigeError, listing, require_known
from warpkrige.io.paths import files_now
from warpkrige.pipeline.notebook.makers import INPUTS
from warpkrige.pipeline.notebook.store import ResultStore
from warpkrige.pipeline.plan.areal import check_lender, checked_lender
from warpkrige.pipeline.plan.config import Config, load_config, located_in, user_files
from warpkrige.pipeline.plan.folder import read_config
from warpkrige.pipeline.results import lines_of
from warpkrige.settings.areal import ArealSettings
from warpkrige.settings.checking import checked_study
from warpkrige.settings.inputs import without_data
from warpkrige.settings.section import as_plain
from warpkrige.settings.stations import StationsSettings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from pyproj import CRS

    from warpkrige.core.prediction import Prediction


class Study:
    """A study of any kind, with the keys that it would have in a config file.

    Each section that takes `path` takes `data` in its place: a DataFrame, a GeoDataFrame or an
    xarray object. The keys are checked at once, and the data are read by `fit`.

    Args:
        name: What messages, figures and the report call the study.
        mirror: A folder or URL with copies of the built-in sources, tried first.
        **settings: `kind` and the other keys of docs/config.md. `deformation` may borrow its map
            `from` a `Study`, a `StudyFit`, or a built-in study by its name.

    Example:
        >>> import geopandas as gpd, pandas as pd, shapely
        >>> import warpkrige as wk
        >>> squares = shapely.box([10, 11, 12, 13], 50, [11, 12, 13, 14], 51)
        >>> districts = gpd.GeoDataFrame({"id": list("abcd")}, geometry=squares, crs=4326)
        >>> table = pd.DataFrame({"id": list("abcd"), "cases": [20, 35, 60, 80], "people": 1000})
        >>> study = wk.Study(
        ...     kind="areal",
        ...     regions=dict(data=districts, id="id"),
        ...     observations=dict(data=table, region="id", count="cases", population="people"),
        ... )
        >>> study.fit().predict(districts).count.round()
        array([[20., 35., 60., 80.]])
    """

    def __init__(
        self, name: str = "study", *, mirror: str | os.PathLike[str] | None = None, **settings: Any
    ) -> None:
        if not isinstance(name, str):
            raise WarpkrigeError(
                "A study takes its keys by name, as in `wk.Study(**settings)`. For a file, use "
                "`wk.Study.from_config`."
            )
        self.name = name
        self._settings = checked_study(settings, name, in_python=True)
        self._config = load_config({"mirror": mirror})

    @classmethod
    def from_config(
        cls,
        config: str | os.PathLike[str] | Mapping[str, Any] | None = None,
        name: str | None = None,
        directory: str | os.PathLike[str] | None = None,
    ) -> Self:
        """One study of a config file, or a built-in one.

        Args:
            config: The file, or what it holds. Without it there are only the built-in studies.
            name: The study. It may be left out if plain ``snakemake`` would build only one.
            directory: What relative paths start from. By default the file's own folder if the
                study's files are there, and else the working directory.

        Returns:
            The study, which may borrow a deformation from the config's others.

        Example:
            >>> import warpkrige as wk
            >>> wk.Study.from_config(name="bend")
            Study('bend', kind='raster', ...)
        """
        file = Path(config).expanduser() if isinstance(config, str | os.PathLike) else None
        if file and not file.exists():
            raise WarpkrigeError(
                f"There is no {file}. Name a config file, or a built-in study as `name=...`."
            )
        loaded = load_config(read_config(file) if file else config)  # type: ignore[arg-type]
        if name is None and len(loaded.default) != 1:
            raise WarpkrigeError(f"Name one of the studies: {listing(loaded.studies, 20)}.")
        name = loaded.default[0] if name is None else name
        require_known("study", name, loaded.studies)
        if directory is None and file:
            paths = [path for _, path in user_files(loaded.studies[name]) if not path.is_absolute()]
            is_there = not paths or any(files_now(file.parent / path)[0].exists() for path in paths)
            directory = file.parent if is_there else None
        return cls._of(located_in(Path(directory or "").expanduser().absolute(), loaded), name)

    @classmethod
    def _of(cls, config: Config, name: str) -> Self:
        study = cls.__new__(cls)
        study.name, study._settings, study._config = name, config.studies[name], config
        return study

    def check(self) -> str:
        """Read the inputs and fit nothing, as ``warpkrige check`` does.

        Returns:
            What was understood, and how much memory and disk the study needs.
        """
        from warpkrige.pipeline.checks.study import check_study
        from warpkrige.pipeline.plan.room import Room

        room = Room.for_study(self.name, self._config.limits)
        return "\n".join(check_study(self.name, self._settings, self._config.mirror, room))

    def fit(self) -> StudyFit:
        """Read all the data, and estimate the deformation and the covariance.

        Returns:
            The fit, which no longer needs the data or their files.
        """
        store = self._read()
        store["deformation" if self._settings.kind == "raster" else "covariance"]
        return StudyFit(store)

    def _read(self) -> ResultStore:
        """The study's inputs, with any map that it borrows."""
        store = ResultStore(self.name, settings := self._settings, self._config.mirror)
        for stem in (stem for stem in INPUTS if stem in store.stems()):
            store[stem]
        if isinstance(settings, ArealSettings | StationsSettings) and settings.deformation.from_:
            lender = self._lender(settings.deformation.from_)
            borrowed: Any = replace(settings.deformation, from_=lender.name)
            store.settings = replace(settings, deformation=borrowed)
            store.made["lender"] = lender["deformation"]
            store["deformation"]
            del store.made["lender"]
        store.settings = without_data(store.settings)
        return store

    def _lender(self, lender: str | Study | StudyFit) -> ResultStore:
        if isinstance(lender, str):
            checked_lender(self.name, {**self._config.studies, self.name: self._settings})
            return self._of(self._config, lender)._read()
        store = lender._read() if isinstance(lender, Study) else lender._store
        check_lender(self.name, store.name, store.settings)
        return store

    def __repr__(self) -> str:
        keys = (f"{key}={value!r}" for key, value in as_plain(self._settings).items())
        return f"Study({self.name!r}, {', '.join(keys)})"


class StudyFit:
    """What `Study.fit` returns. It can be pickled.

    ``fit["covariance"]`` is what the workflow writes as ``covariance.nc``, and so for each of its
    `stems`. A result is computed when it is first asked for, and remembered.

    Args:
        store: The results so far. Use `Study.fit` to get a fit.

    Example:
        >>> import warpkrige as wk
        >>> records = dict(source="simulated", sites=20, times=100)
        >>> study = wk.Study(kind="stations", observations=records, deformation=dict(method="none"))
        >>> fit = study.fit()
        >>> fit.predict([[0.2, 0.3], [0.5, 0.5]]).estimate.shape
        (100, 2)
        >>> dict(fit["filled"]["estimate"].sizes)
        {'time': 100, 'station': 20}
    """

    def __init__(self, store: ResultStore) -> None:
        self._store = store

    def __getitem__(self, stem: str) -> xr.Dataset:
        return self._store[str(stem).removesuffix(".nc")].copy(deep=True)

    def __contains__(self, stem: object) -> bool:
        return stem in self.stems

    def __iter__(self) -> Iterator[str]:
        return iter(self.stems)

    @property
    def stems(self) -> list[str]:
        """The names of the results that this study can have."""
        return self._store.stems()

    @property
    def summary(self) -> str:
        """The findings of the results that have been computed so far."""
        lines = (line for each in self._store.made.values() for line in lines_of(each, "summary"))
        return "\n".join(dict.fromkeys(lines))

    @property
    def crs(self) -> CRS | None:
        """The coordinate system of the results: in km, or an image's own; None on a plain plane."""
        return crs_of(self._store["field" if "field" in self else "observations"])

    def predict(self, targets: Any = None, **options: Any) -> Prediction:
        """Predict polygons or points, in the order given.

        Args:
            targets: A GeoDataFrame or GeoSeries in any CRS; a DataFrame of coordinates; shapes or
                (n, 2) coordinates; or a path or a mapping, as the study's `targets` takes. By
                default the study's own.
            **options: Any key of `targets`, such as `x` and `y`; and `threshold` and
                `simulations`, in place of the study's. `crs` is needed where the targets state
                none, unless their columns are longitude and latitude or are named like the
                study's. `id` and, for stations, `elevation` are a column, or a value for each
                target. Without `id`, the ids are the study's column of ids, or else the index.

        Returns:
            The prediction, whose `to_xarray` is laid out as ``targets.nc``.
        """
        from warpkrige.core.prediction import Prediction
        from warpkrige.pipeline.notebook.targets import predicted

        self._require_prediction("predict")
        return Prediction.from_xarray(predicted(self._store, targets, options))

    def grid(self) -> xr.Dataset:
        """The field on the study's `grid`.

        Returns:
            What the workflow writes as ``prediction.nc``.
        """
        self._require_prediction("grid")
        return self["prediction"]

    def rates(self) -> xr.Dataset:
        """The `risk` of each of an areal study's own regions, beside its reports.

        Returns:
            What the workflow writes as ``rates.nc``.
        """
        return self["rates"]

    def hot_spots(self) -> pd.DataFrame:
        """The regions, ranked by the evidence that their risk is raised.

        Raised means over the study's `threshold`, or without one over the whole map's risk.

        Returns:
            What the workflow writes as ``hot_spots.csv``. Its ``attrs`` hold the ``trend_units``.
        """
        from warpkrige.pipeline.areal.hot_spots import hot_spot_table

        return hot_spot_table(self._store["rates"])

    def validate(self) -> xr.Dataset:
        """Predict each region or station from the others, and score any `truth`.

        Returns:
            What the workflow writes as ``validation.nc``.
        """
        self._require_prediction("validate")
        return self["validation"]

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write what the workflow would: the results, tables, figures, videos and report.

        Args:
            folder: It is made if need be. Earlier files of the same names are replaced.

        Returns:
            The path of ``report.html``.
        """
        from warpkrige.pipeline.notebook.saving import save_study

        return save_study(self._store, Path(folder).expanduser())

    def _require_prediction(self, method: str) -> None:
        if "prediction" not in self:
            raise WarpkrigeError(
                f"A raster study predicts nothing, so its fit has no `{method}`. It estimates a "
                'deformation: take `fit["deformation"]`, or the image `fit["isotropic"]`.'
            )

    def __repr__(self) -> str:
        results = ", ".join(stem for stem in self.stems if "/" not in stem)
        heading = f"<StudyFit {self._store.name!r} ({self._store.settings.kind})>"
        return f"{heading}\n{self.summary}\nResults, as fit[STEM]: {results}."
