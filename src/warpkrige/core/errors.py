"""How the library refuses bad input and warns of doubtful input."""

import difflib
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager


class WarpkrigeError(Exception):
    """A fault that the user can mend. The message names the cause and the remedy.

    Example:
        >>> import warpkrige as wk
        >>> try:
        ...     wk.Exponential(scale=-1)
        ... except wk.WarpkrigeError as error:
        ...     print(error)
        The exponential model's scale must be above zero, not -1.
    """


OUT_OF_MEMORY = (
    "There is too little memory to read the inputs. Use a machine with more, or smaller files."
)
SINGULAR = (
    "The covariance model is singular at these places. Add a nugget to it, as in "
    "`covariance: {model: exponential+nugget}`."
)


class WarpkrigeWarning(UserWarning):
    """Something that a reader of the results should know.

    Example:
        >>> import shapely
        >>> import warpkrige as wk
        >>> import warnings
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", wk.WarpkrigeWarning)
        ...     _ = wk.Supports.weighted([shapely.box(0, 0, 1, 1)], [shapely.Point(5, 5)], [100])
        >>> str(caught[0].message)[:41]
        'The weights put nobody in 1 of 1 polygons'
    """


def warn(message: str) -> None:
    """Warn the user. In a workflow job this reaches the terminal, the result and the report."""
    warnings.warn(message, WarpkrigeWarning, stacklevel=3)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to `word`, or lists them all."""
    by_lower = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    return f"Choose from: {listing(by_lower.values(), limit=20)}."


def listing(items: Iterable[object], limit: int = 8) -> str:
    """The first few items, for a message: ``a, b, c and 12 more``."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - limit} more" if len(words) > limit else ""
    return ", ".join(words[:limit]) + rest


def require_known(what: str, name: str, known: Collection[str]) -> None:
    """Refuse a `name` of `what`, such as a method, that is not among the `known` ones."""
    if name not in known:
        raise WarpkrigeError(f"There is no {what} '{name}'. {suggestion(name, known)}")


@contextmanager
def about_file(name: object) -> Iterator[None]:
    """Put a file's name before the message of a fault that is found in its contents."""
    try:
        yield
    except WarpkrigeError as error:
        raise WarpkrigeError(f"{name}: {error}") from None
