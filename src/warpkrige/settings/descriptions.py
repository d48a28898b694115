"""What each key means: the docstring under its field."""

import ast
import inspect
from itertools import pairwise

from warpkrige.settings.section import Section, key_of, keys_of, section_in


def descriptions_of(section: type[Section]) -> dict[str, str]:
    """The docstring of each of a section's keys."""
    found = {}
    for base in reversed(section.__mro__[:-2]):
        (definition,) = ast.parse(inspect.getsource(base)).body
        for field, after in pairwise(ast.iter_child_nodes(definition)):
            if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
                text = ast.literal_eval(after.value)
                found[key_of(ast.unparse(field.target))] = " ".join(text.split())
    return found


def description_of(section: type[Section], key: str) -> str:
    """The docstring of the field at a dotted `key`, or of the mapping that holds it."""
    first, _, rest = key.partition(".")
    if rest and (inner := section_in(keys_of(section)[first].type)):
        return description_of(inner, rest)
    return descriptions_of(section).get(first, "")
