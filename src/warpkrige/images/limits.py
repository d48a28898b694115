"""The settings and sizes that each method takes, checked before any work."""

from warpkrige.core.errors import WarpkrigeError, require_known

MOST_PIXELS = {
    "auto": 64_000_000,
    "quadratic_variation": 64_000_000,
    "guyon_perrin": 25_000_000,
    "local_likelihood": 2_250_000,
}
_BLOCK_SECONDS_PER_PIXEL = 1.5e-4


def check_size(method: str, pixels: int) -> None:
    """Refuse an image that is too large for `method`."""
    if pixels <= MOST_PIXELS[method]:
        return
    cost, remedy = f"{1e-7 * pixels:.1f} GB", "Set"
    if method == "local_likelihood":
        cost = f"{_BLOCK_SECONDS_PER_PIXEL * pixels / 60:.0f} minutes"
        remedy = "Use `method: auto`, or set"
    raise WarpkrigeError(
        f"For {pixels:,} pixels `{method}` would need about {cost}; its limit is "
        f"{MOST_PIXELS[method]:,}. {remedy} `bounds: [xmin, ymin, xmax, ymax]` to read a part."
    )


def check_settings(
    method: str, alpha: float | None, coefficient: float | None, bandwidth: float | None, block: int
) -> None:
    """What the schema checks for a study, for a call from Python."""
    if method == "guyon_perrin":
        raise WarpkrigeError("Its settings differ, so `guyon_perrin` is a function of its own.")
    require_known("method", method, MOST_PIXELS)
    if alpha is not None and not 0 < alpha <= 5:
        raise WarpkrigeError(f"`alpha` must be above 0 and at most 5, not {alpha}.")
    for name, value in (("coefficient", coefficient), ("bandwidth", bandwidth)):
        if value is not None and not value > 0:
            raise WarpkrigeError(f"`{name}` must be positive, not {value}.")
    if not 5 <= block <= 24:
        raise WarpkrigeError(f"`block` must be from 5 to 24, not {block}.")
