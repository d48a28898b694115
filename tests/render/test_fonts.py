"""Characters that matplotlib's font lacks are drawn with one that has them, or warned of."""

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from PIL import Image

from warpkrige.core.errors import WarpkrigeWarning
from warpkrige.render import fonts, style

WORD = "東京한"


def save_font(path):
    """A font in which each character of the word is a filled square."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in ((0, 1000), (1000, 1000), (1000, 0)):
        pen.lineTo(corner)
    pen.closePath()
    builder, square = FontBuilder(1000), pen.glyph()
    builder.setupGlyphOrder([".notdef", "square"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, WORD), "square"))
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "square": square})
    builder.setupHorizontalMetrics({".notdef": (1000, 0), "square": (1000, 0)})
    builder.setupHorizontalHeader(ascent=1000, descent=0)
    builder.setupNameTable({"familyName": "Squares", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


def inked_share(tmp_path):
    with style.house_style():
        figure = style.new_figure(1, 2)
        figure.text(0, 0.3, WORD, size=40)
    style.save_figure(figure, tmp_path / "word.png", "")
    with Image.open(tmp_path / "word.png") as image:
        return (np.asarray(image.convert("L")) < 100).mean()


@pytest.mark.filterwarnings("error")
def test_an_installed_font_draws_them(tmp_path, monkeypatch):
    monkeypatch.setattr(fonts, "_installed", [save_font(tmp_path / "squares.ttf")].copy)
    assert inked_share(tmp_path) > 0.5


@pytest.mark.filterwarnings("ignore:Glyph")
def test_without_one_the_user_is_warned(tmp_path, monkeypatch):
    monkeypatch.setattr(fonts, "_installed", list)
    with pytest.warns(WarpkrigeWarning, match="No installed font has the characters 京東한"):
        inked_share(tmp_path)
