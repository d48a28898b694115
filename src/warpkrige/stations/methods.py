"""The names of the candidate maps, and which of them each method tries."""

CANDIDATES = ("isotropic", "anisotropic", "flexible", "wavelet")
"""In the order of preference among equals."""

STATIONARY = CANDIDATES[:2]

BORROWED = "borrowed"
"""The candidate whose map is another study's."""

METHODS = {
    "auto": CANDIDATES,
    "none": STATIONARY,
    "wavelet": ("wavelet",),
    "flexible": ("flexible",),
}
