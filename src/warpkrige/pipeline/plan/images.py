"""What the rules of raster studies need to know."""

from warpkrige.pipeline.plan.config import Settings


def to_isotropy(settings: Settings) -> bool:
    """Whether the study's method looks for a plane in which the image is isotropic."""
    return bool(settings["deformation"]["method"] != "guyon_perrin")
