"""Self-contained web pages, from the templates, styles and scripts in the folder ``page``."""

from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from warpkrige import __version__
from warpkrige.io.atomic import atomic_path

KINDS = {"areal": "Areal study", "stations": "Station study", "raster": "Image study"}

_FOLDER = Path(__file__).with_name("page")


def write_page(path: str | Path, template: str, title: str, **content: Any) -> None:
    """Fill a template. All text is escaped, so that no label can become markup or script."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.get_template(template)
    with atomic_path(path) as scratch:
        html = page.render(title=title, version=__version__, asset=_asset, **content)
        scratch.write_text(html, encoding="utf-8")


def _asset(name: str) -> Markup:
    return Markup((_FOLDER / name).read_text(encoding="utf-8"))
