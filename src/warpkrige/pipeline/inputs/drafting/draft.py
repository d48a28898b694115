"""A study's settings while they are drafted, and what headings say of their columns."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from warpkrige.io.names import loose

ID = r"id|code|fips|geoid|nuts|iso"
POPULATION = (
    r"\b(pop\w*|pob\w*|persons|people|residents|inhabitants|einwohner|at risk|denominator|births"
    r"|n)\b"
)
COUNT = (
    r"\b(cases?|casos|counts?|deaths?|obitos|events?|observed|admissions|visits|numerator|number"
    r"|y)\b"
)
_NO_COUNT = r"\b(rate|per|mean|average|median|percent|pct|share|ratio|se|stderr)\b|%"
_NO_QUANTITY = rf"\b({ID}|s(ta|ou)id|objectid|fid|poc|flag|eor)\b|^qn?\b|fp\d*$"


@dataclass
class Draft:
    """A study's settings, and what its author should look at."""

    settings: dict[str, Any]
    notes: list[str] = field(default_factory=list)

    @property
    def observations(self) -> dict[str, Any]:
        found: dict[str, Any] = self.settings["observations"]
        return found

    @property
    def is_areal(self) -> bool:
        return bool(self.settings["kind"] == "areal")


def named(pattern: str, headings: Iterable[str]) -> str | None:
    """The first heading that a pattern finds, and that is no rate or mean."""
    fitting = (name for name in headings if re.search(pattern, loose(name)))
    return next((name for name in fitting if not re.search(_NO_COUNT, loose(name))), None)


def is_quantity(heading: str) -> bool:
    """Whether a column of numbers under this heading may be more than an id or a flag."""
    return bool(heading) and not re.search(_NO_QUANTITY, loose(heading))
