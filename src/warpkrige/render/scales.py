"""Colour scales: where a value lies on the colour map, and which values the legend names."""

from dataclasses import dataclass, replace

import matplotlib
import numpy as np
from matplotlib.colors import Colormap, LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from warpkrige.core.arrays import Floats
from warpkrige.core.errors import WarpkrigeError, suggestion

LEVELS = 256
"""The number of colours in a palette."""

RAIN = "rain"
"""The name of our own colour map for amounts. It starts at white, and darkens all the way."""

_RAIN_COLOURS = "fdfdfa e3f1cd a9dbb0 5fbfb4 2f9ac0 2a6db5 3a3f9b 4b1a72 35063e"
_MAX_STEPS = 32
_VALUES_PER_STEP = 40
_FEWEST_TO_EQUALISE = 10
_TAIL = 0.001
_FURTHEST_REACH = 4


@dataclass(frozen=True)
class ColourScale:
    """A rising, piecewise linear map that spreads ``knots`` evenly over a colour map.

    Two knots give a linear scale, and a geometric series a log scale. Quantiles give the equalised
    scale of Mockus (1994, section 5.4.1), on which every colour is used about equally often.
    """

    knots: Floats
    colour_map: str
    spacing: str = "linear"

    @property
    def open_ends(self) -> str:
        """The ends that values may lie past, as matplotlib's `extend` names them."""
        if self.spacing == "probability":
            return "neither"
        return "max" if self.knots[0] == 0 else "both"

    @property
    def colours(self) -> Colormap:
        """The colour map, as matplotlib takes it."""
        return colour_map_named(self.colour_map)

    @property
    def starts_pale(self) -> bool:
        """Whether a legend needs an edge for its lowest colour to be told from the page."""
        return min(self.colours(0.0)[:3]) > 0.88

    def position(self, values: ArrayLike) -> Floats:
        """Place values between 0 and 1. Those past either end take that end; NaN stays NaN."""
        return np.interp(np.asarray(values), self.knots, np.linspace(0, 1, len(self.knots)))

    def levels(self, values: ArrayLike) -> Floats:
        """Return each value's row of the palette. NaN stays NaN."""
        return np.rint(self.position(values) * (LEVELS - 1))

    def palette(self) -> NDArray[np.uint8]:
        """Return the colours as (``LEVELS``, 3) bytes of red, green and blue."""
        colours = self.colours(np.linspace(0, 1, LEVELS))
        return np.rint(255 * colours[:, :3]).astype(np.uint8)

    def ticks(self, gap: float = 0.11) -> Floats:
        """Return round values for a legend, at least ``gap`` of its length apart."""
        low, high = self.knots[0], self.knots[-1]
        if len(self.knots) == 2:
            ticks = MaxNLocator(int(0.9 / gap), steps=[1, 2, 5]).tick_values(low, high)
            slack = 1e-9 * (high - low)
            return np.asarray(ticks)[(ticks >= low - slack) & (ticks <= high + slack)]
        if self.spacing == "log" and len(regular := _in_each_decade(low, high, gap)) > 2:
            return regular
        candidates = _roundest_first(self.knots)
        if self.spacing == "sqrt":
            candidates = [value for value in candidates if _digits(value) in ("", *"125")]
            candidates = candidates if len(candidates) > 2 else _roundest_first(self.knots)
        chosen: list[float] = []
        least = len(_digits(candidates[min(2, len(candidates) - 1)]))
        for value in candidates:
            # A less round number must fill a wider hole to be worth printing.
            room = gap * (1.0, 1.5, 2.5)[np.clip(len(_digits(value)) - least, 0, 2)]
            if np.all(np.abs(self.position(chosen) - self.position(value)) >= room):
                chosen.append(value)
        return np.sort(chosen)

    def ticks_abreast(self, letters: float) -> Floats:
        """Return ticks whose labels fit side by side on a legend that is so many letters long."""
        for room in range(4, 24):
            ticks = self.ticks(gap := min((room + 1.5) / letters, 0.45))
            if gap == 0.45 or all(len(tick_label(tick)) <= room for tick in ticks):
                break
        return ticks

    def reaching(self, *samples: ArrayLike) -> "ColourScale":
        """Move the two ends out, so that all but the most extreme of these values lie between."""
        values = np.concatenate([np.ravel(sample) for sample in samples])
        values = values[values > 0] if self.spacing == "log" else values
        ends = np.nanquantile(np.append(values, self.knots[1]), [5 * _TAIL, 1 - 5 * _TAIL])
        low, high = min(ends[0], self.knots[0]), max(ends[1], self.knots[-1])
        if self.spacing == "sqrt":
            return replace(self, knots=_root_knots(low, high))
        if self.spacing != "log":
            return replace(self, knots=np.r_[low, self.knots[1:-1], high])
        # Values near zero would take any number of decades.
        low = max(low, self.knots[0] / _FURTHEST_REACH)
        return replace(self, knots=np.geomspace(low, high, _MAX_STEPS + 1))


def fit_scale(
    values: ArrayLike, spacing: str, colour_map: str, limits: tuple[float, float] | None = None
) -> ColourScale:
    """Choose a scale for some values, whose most extreme take the colours of its ends.

    ``spacing`` is ``linear``, ``log``, ``auto`` (whichever of these two suits the values),
    ``sqrt`` (from 0), ``equalised``, ``centred`` (linear, with 0 in the middle), ``ratio``
    (logarithmic, with 1 in the middle) or ``probability`` (linear, from 0 to 1).
    """
    colour_map_named(colour_map)
    sample = np.asarray(values, dtype=float).ravel()
    sample = sample[np.isfinite(sample)]
    if spacing == "auto":
        spacing = "log" if is_skewed(sample) and (not limits or limits[0] > 0) else "linear"
    low, high = limits or _ends(sample, spacing)
    if limits and (low >= high or (spacing == "log" and low <= 0)):
        raise WarpkrigeError(
            f"animation.limits is [{low:g}, {high:g}]. Give the lower limit first, and keep it "
            "above 0 on a log scale."
        )
    if high - low <= 1e-9 * abs(high):
        low, high = low - abs(low) / 2, low + (abs(low) / 2 or 1.0)
    if spacing == "centred":
        knots = max(abs(low), abs(high)) * np.array([-1.0, 1.0])
    elif spacing in ("log", "ratio"):
        knots = np.geomspace(low, high, _MAX_STEPS + 1)
    elif spacing == "sqrt":
        knots = _root_knots(low, high)
    elif spacing == "equalised":
        knots = _quantile_knots(sample, low, high)
    else:
        knots = np.array([low, high], dtype=float)
    return ColourScale(knots, colour_map, spacing)


def is_skewed(values: Floats) -> bool:
    """Whether values are better shown on a log scale than on a linear one.

    None is negative, and the positive ones span a factor of ten. Their median lies in the lowest
    quarter of their range, and is nearer to its middle on the log scale.
    """
    positive = values[values > 0]
    if not positive.size or (values < 0).any():
        return False
    low, middle, high = np.quantile(positive, [0.01, 0.5, 0.99])
    if high < 10 * low:
        return False
    linear, log = (middle - low) / (high - low), np.log(middle / low) / np.log(high / low)
    return bool(linear < 0.25 and abs(log - 0.5) < 0.5 - linear)


def _ends(sample: Floats, spacing: str) -> tuple[float, float]:
    if spacing == "probability":
        return 0.0, 1.0
    kept = sample[sample > 0] if spacing in ("log", "ratio") else sample
    if kept.size == 0:
        kept = np.ones(1)
    if spacing == "ratio":
        reach = max(np.exp(np.quantile(np.abs(np.log(kept)), 0.99)), 1.5)
        return 1 / reach, reach
    if spacing == "sqrt":
        # The wettest days are what is looked for, so dry ones must not push them off the scale.
        wet = kept[kept > 0]
        return 0.0, float(np.quantile(wet, 1 - _TAIL, method="higher")) if wet.size else 1.0
    if spacing != "log":
        most = 0.01 if spacing == "linear" else _TAIL
        return _without_tails(kept, most, most)
    low, high = np.exp(_without_tails(np.log(kept), 0.05, 0.01))  # the log draws out the low tail
    if np.count_nonzero(sample == 0) > _TAIL * sample.size:
        # Zeros get a colour of their own. Where they are many, predictions lie about the mean,
        # which may be under every positive report.
        low = min(low / 2, np.maximum(sample, 0).mean() / 4 or low)
    return low, high


def _without_tails(sample: Floats, below: float, above: float) -> tuple[float, float]:
    """The range without a thousandth at each end, nor shares `below` and `above` if far out.

    Far out is Tukey's: three interquartile ranges past a quartile.
    """
    first, third = np.quantile(sample, [0.25, 0.75])
    lowest, low = np.quantile(sample, [_TAIL, below], method="lower")
    high, highest = np.quantile(sample, [1 - above, 1 - _TAIL], method="higher")
    fence = 3 * (third - first) or np.inf
    return np.clip(first - fence, lowest, low), np.clip(third + fence, high, highest)


def colour_map_named(name: str) -> Colormap:
    """`RAIN` or one of matplotlib's. Any other name is refused, with the nearest as a hint."""
    if name == RAIN:
        return LinearSegmentedColormap.from_list(RAIN, [f"#{c}" for c in _RAIN_COLOURS.split()])
    if name not in matplotlib.colormaps:
        hint = suggestion(name, [*matplotlib.colormaps, RAIN])
        raise WarpkrigeError(f"The colour map {name!r} is not matplotlib's. {hint}")
    return matplotlib.colormaps[name]


def spans_decades(values: Floats) -> bool:
    """Whether values call for a log axis: none is negative, and they differ thirtyfold."""
    positive = values[values > 0]
    if not positive.size or (values < 0).any():
        return False
    return bool(np.quantile(positive, 0.95) > 30 * np.quantile(positive, 0.05))


def tick_label(value: float, digits: int = 12) -> str:
    """Write a number to at most so many digits, with thousands separated and a true minus sign."""
    value = float(f"{value:.{digits}g}") + 0.0
    if needs_exponent(value):
        text = np.format_float_scientific(value, trim="-", exp_digits=1).replace("+", "")
    else:
        text = f"{value:,.12g}"
    return text.replace("-", "\N{MINUS SIGN}")


def needs_exponent(value: float) -> bool:
    """Whether a number has too many zeros to be read in full."""
    return value != 0 and not 1e-4 <= abs(value) < 1e9


def range_label(low: float, high: float) -> str:
    """Write a range with three digits, and more where it is narrow for its size."""
    narrowness = max(abs(low), abs(high)) / (high - low) if high > low else 1
    digits = 3 + int(np.clip(np.log10(narrowness), 0, 6))
    return f"{tick_label(low, digits)} to {tick_label(high, digits)}"


def _root_knots(low: float, high: float) -> Floats:
    first, last = np.sign([low, high]) * np.sqrt(np.abs([low, high]))
    roots = np.linspace(first, last, _MAX_STEPS + 1)
    return np.r_[low, (roots * np.abs(roots))[1:-1], high]


def _quantile_knots(sample: Floats, low: float, high: float) -> Floats:
    # Ties at an end, such as a heap of zeros, get one colour and not their share of the scale.
    inner = sample[(sample > low) & (sample < high)]
    if inner.size < _FEWEST_TO_EQUALISE:
        return np.array([low, high], dtype=float)
    # Few values get few steps: their chance clusters would draw false contours on a smooth map.
    steps = int(np.clip(inner.size // _VALUES_PER_STEP, 4, _MAX_STEPS))
    return np.unique([low, *np.quantile(inner, np.arange(1, steps) / steps), high])


def _in_each_decade(low: float, high: float, gap: float) -> Floats:
    """The fullest of the usual patterns of ticks that leaves them a `gap` apart."""
    powers = range(int(np.floor(np.log10(low))), int(np.ceil(np.log10(high))) + 1)
    for factors in ((1, 2, 5), (1, 3), (1,)):
        ticks = np.array([float(f"{factor}e{power}") for power in powers for factor in factors])
        ticks = ticks[(ticks >= low * (1 - 1e-9)) & (ticks <= high * (1 + 1e-9))]
        if np.all(np.diff(np.log(ticks)) >= gap * np.log(high / low)):
            return ticks
    return np.empty(0)


def _digits(value: float) -> str:
    return f"{abs(value):.11e}".partition("e")[0].replace(".", "").rstrip("0")


def _roundest_first(knots: Floats) -> list[float]:
    probes = np.interp(np.linspace(0, len(knots) - 1, 100), np.arange(len(knots)), knots)
    candidates = {0.0, *(float(f"{probe:.{n}g}") for probe in probes for n in range(1, 13))}

    def roundness(value: float) -> tuple[int, int, float]:
        digits = _digits(value)
        last = "152".find(digits) if len(digits) < 2 else "5".find(digits[-1])
        return len(digits), last % 4, -abs(value)

    return sorted((v for v in candidates if knots[0] <= v <= knots[-1]), key=roundness)
