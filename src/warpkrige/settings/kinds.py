"""The kinds of study, and the class of each one's settings."""

from importlib import import_module

from warpkrige.settings.study import StudySettings

KINDS = ("areal", "stations", "raster")


def settings_class(kind: str) -> type[StudySettings]:
    """The class for a kind. A job builds no other kind's, and its code's hash covers none."""
    module = import_module(f"{__package__}.{kind}")
    found: type[StudySettings] = getattr(module, f"{kind.title()}Settings")
    return found
