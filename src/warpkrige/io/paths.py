"""Where a user's file is, and what it holds. The plan imports this, so it loads no library."""

import difflib
import hashlib
import re
from pathlib import Path

from warpkrige.core.errors import WarpkrigeError

STARRED = "*"
"""The field of a file's name that runs from a pattern's first wildcard to its last."""
_WILDCARD = re.compile(r"(\*\*/|\*|\?|\[[^\]/]+\]|\{\w+\})")


def existing(path: str | Path) -> Path:
    """The path of a user's file, which must be there."""
    path = Path(path).expanduser()
    if path.exists():
        return path
    if is_pattern(path) and (files := _matching(path)):
        raise WarpkrigeError(
            f"{path} is a pattern, and only tables are read from several files. Name one, such as "
            f"{next(iter(files))}."
        )
    beside = [file.name for file in path.parent.glob("*")][:1000]
    nearest = difflib.get_close_matches(path.name, beside, n=1)
    hint = f"Did you mean {path.with_name(nearest[0])}? " if nearest else ""
    fact = "matches no file" if is_pattern(path) else "does not exist"
    raise WarpkrigeError(
        f"{path} {fact}. {hint}Paths are relative to the working directory, {Path.cwd()}."
    )


def is_pattern(path: str | Path) -> bool:
    """Whether a path has wildcards that are not just part of a file's or a folder's name."""
    return bool(_WILDCARD.search(_parted(Path(path).expanduser())[1]))


def files_of(path: str | Path) -> dict[Path, dict[str, str]]:
    """The file, or the files of a pattern, each with the fields of its name. There must be one.

    ``*``, ``**/``, ``?`` and ``[0-9]`` are as in a shell. ``{year}`` is a ``*`` with a name.
    """
    return (is_pattern(path) and _matching(Path(path).expanduser())) or {existing(path): {}}


def files_now(path: Path) -> list[Path]:
    """The files that a pattern matches; or else the path itself, whether or not it exists."""
    return list(_matching(path) if is_pattern(path) else ()) or [path]


def _parted(path: Path) -> tuple[Path, str]:
    """The longest start of a path that exists, and the rest."""
    root = next((each for each in (path, *path.parents) if each.exists()), Path())
    return root, path.relative_to(root).as_posix()


def _matching(path: Path) -> dict[Path, dict[str, str]]:
    root, rest = _parted(path)
    pieces = _WILDCARD.split(rest)
    expression = [re.escape(piece) for piece in pieces]
    for at in range(1, len(pieces), 2):
        piece = pieces[at]
        if piece[0] == "{":
            is_new = piece not in pieces[1:at:2] and piece[1:-1].isidentifier()
            expression[at] = f"(?P<{piece[1:-1]}>[^/]+?)" if is_new else "[^/]+?"
            pieces[at] = "*"
        else:
            expression[at] = {"**/": "(?:.*/)?", "*": "[^/]*"}.get(piece, "[^/]")
    shape = re.compile(f"{expression[0]}({''.join(expression[1:-1])}){expression[-1]}", re.DOTALL)
    files = {}
    for file in sorted(root.glob(re.sub(r"\*\*+(?!/)|(?<=[^/])\*\*+", "*", "".join(pieces)))):
        found = shape.fullmatch(name := file.relative_to(root).as_posix())
        # Office leaves a ~$ beside an open workbook, and macOS a ._ beside a copied file.
        if found and file.is_file() and not re.search(r"(^|/)(\.|~\$)", name):
            files[file] = {**found.groupdict(), STARRED: found[1]}
    return files


def read_bytes(path: Path) -> bytes:
    """All that a user's file holds."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise WarpkrigeError(f"{path} cannot be read: {error.strerror}.") from None


def checksum(path: str | Path) -> str:
    """The SHA-256 of a file, or of a folder's files in order."""
    root, digest = Path(path), hashlib.sha256()
    for file in sorted(root.rglob("*")) if root.is_dir() else [root]:
        if file.is_file():
            with file.open("rb") as stream:
                while chunk := stream.read(2**20):
                    digest.update(chunk)
    return digest.hexdigest()
