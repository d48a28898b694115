"""What the rules of station studies need to know."""

from warpkrige.pipeline.plan.config import Settings
from warpkrige.stations.methods import CANDIDATES, METHODS

ANY_CANDIDATE = "|".join(CANDIDATES)

MOST_CORRELATION_BYTES = 1e9
_OWN_KEYS = {"wavelet": ("wavelet", "levels"), "flexible": ("flexibility",)}


def candidate_files(name: str, settings: Settings) -> list[str]:
    """The isotropic fit, which is every method's baseline, then the method's other candidates."""
    candidates = dict.fromkeys(["isotropic", *METHODS[settings["deformation"]["method"]]])
    return [f"results/{name}/candidates/{candidate}.nc" for candidate in candidates]


def candidate_keys(candidate: str) -> list[str]:
    """The settings that shape one candidate."""
    return ["covariance.model", *(f"deformation.{key}" for key in _OWN_KEYS.get(candidate, ()))]


def is_ghcn(settings: Settings) -> bool:
    """Whether a study's observations come from NOAA."""
    return bool(settings["observations"].get("source") == "ghcn")


def holds_correlation(settings: Settings, stations: int) -> bool:
    """Whether a station study's deformation.nc gets the correlation of every two stations."""
    wanted = settings["deformation"].get("correlation", "auto")
    return bool(4 * stations**2 <= MOST_CORRELATION_BYTES if wanted == "auto" else wanted)
