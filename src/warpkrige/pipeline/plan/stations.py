"""What the rules of station studies need to know."""

from warpkrige.settings.stations import StationsSettings
from warpkrige.stations.methods import BORROWED, CANDIDATES, METHODS

ANY_CANDIDATE = "|".join([*CANDIDATES, BORROWED])

MOST_CORRELATION_BYTES = 1e9
_OWN_KEYS = {
    "wavelet": ("method", "wavelet", "levels"),
    "flexible": ("method", "flexibility"),
    BORROWED: ("from",),
}


def methods_of(settings: StationsSettings) -> tuple[str, ...]:
    """The candidates among which a study chooses."""
    options = settings.deformation
    return METHODS[options.method] if options.from_ is None else (BORROWED,)


def candidates_of(settings: StationsSettings) -> list[str]:
    """The isotropic fit, which is every method's baseline, then the method's other candidates."""
    return list(dict.fromkeys(["isotropic", *methods_of(settings)]))


def candidate_files(name: str, settings: StationsSettings) -> list[str]:
    """The files of `candidates_of`."""
    return [f"results/{name}/candidates/{candidate}.nc" for candidate in candidates_of(settings)]


def candidate_keys(candidate: str) -> list[str]:
    """The settings that shape one candidate."""
    return ["covariance.model", *(f"deformation.{key}" for key in _OWN_KEYS.get(candidate, ()))]


def holds_correlation(settings: StationsSettings, stations: int) -> bool:
    """Whether a station study's deformation.nc gets the correlation of every two stations."""
    wanted = settings.deformation.correlation
    return bool(4 * stations**2 <= MOST_CORRELATION_BYTES if wanted == "auto" else wanted)
