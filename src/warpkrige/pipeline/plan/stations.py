"""What the rules of station studies need to know."""

from warpkrige.settings.stations import StationsSettings
from warpkrige.stations.methods import CANDIDATES, METHODS

ANY_CANDIDATE = "|".join(CANDIDATES)

MOST_CORRELATION_BYTES = 1e9
_OWN_KEYS = {"wavelet": ("wavelet", "levels"), "flexible": ("flexibility",)}


def candidates_of(settings: StationsSettings) -> list[str]:
    """The isotropic fit, which is every method's baseline, then the method's other candidates."""
    return list(dict.fromkeys(["isotropic", *METHODS[settings.deformation.method]]))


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
