"""What it means for a result to agree with the release's."""

from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

RELEASE = "89f55cd"
RECORDED = Path(__file__).with_name("recorded")
TOLERANCE = 1e-6


def difference(found, recorded, tolerance=TOLERANCE):
    """How `found` differs, in words, or None. Errors count against the largest recorded value."""
    found, recorded = np.asarray(found), np.asarray(recorded)
    if found.shape != recorded.shape:
        return f"has shape {found.shape}, not {recorded.shape}"
    if recorded.dtype.kind != "f":
        return None if found.tolist() == recorded.tolist() else "has other values"
    finite = np.isfinite(recorded)
    if not np.isfinite(found[finite]).all() or not np.array_equal(
        found[~finite], recorded[~finite], equal_nan=True
    ):
        return "is missing or infinite in other places"
    size = np.abs(recorded[finite]).max(initial=0) or 1.0
    error = np.abs(found[finite].astype(float) - recorded[finite]).max(initial=0) / size
    return f"differs by {error:.1e} of its size" if error > tolerance else None


def unexplained(differences, corrected):
    """The differences that no pattern of `corrected` covers, and the patterns that cover none."""
    return [
        f"{name} {words}"
        for name, words in differences.items()
        if words and not any(fnmatchcase(name, pattern) for pattern in corrected)
    ] + [
        f"{pattern} is listed as corrected, but agrees"
        for pattern in corrected
        if not any(words and fnmatchcase(name, pattern) for name, words in differences.items())
    ]
