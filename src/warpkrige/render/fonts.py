"""Installed fonts for the characters that matplotlib's own lacks, such as Chinese ones."""

from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from warpkrige.core.errors import warn

HOUSE_FONT = "DejaVu Sans"  # ships with matplotlib, so every machine draws the same figure


def fit_fonts(artist: Artist) -> None:
    """Let each text fall back on fonts that have its characters, and warn if none has."""
    texts = [text for text in artist.findobj(Text) if not text.get_text().isascii()]
    written = {ord(c) for text in texts for c in text.get_text() if c.isprintable()}
    if not written or not (lacking := written - _characters(font_manager.findfont(HOUSE_FONT))):
        return
    families = [HOUSE_FONT]
    while lacking and (path := _best_font(lacking)):
        font_manager.fontManager.addfont(path)  # its list of fonts may be older than this one
        families.append(FT2Font(path).family_name)
        lacking -= _characters(path)
    for text in texts:
        text.set_fontfamily(families)
    if lacking:
        warn(
            f"No installed font has the characters {''.join(map(chr, sorted(lacking)[:8]))}, so "
            "figures show boxes for them. Install one, such as Noto Sans CJK (fonts-noto-cjk on "
            "Debian), and draw them again."
        )


def _best_font(wanted: set[int]) -> str | None:
    """The font with most of these characters; of several, a regular sans serif."""

    def merit(path: str) -> tuple[int, bool, bool]:
        name = path.lower().rsplit("/", 1)[-1]
        is_plain = not any(word in name for word in ("bold", "thin", "light", "black", "italic"))
        return len(wanted & _characters(path)), is_plain, "serif" not in name

    best = max(_installed(), key=merit, default=None)
    return best if best and merit(best)[0] else None


@cache
def _installed() -> list[str]:
    # A font of last resort has a box for every character.
    return sorted(
        path for path in font_manager.findSystemFonts() if "lastresort" not in path.lower()
    )


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())
