"""Where a user's file is, and what it holds. The plan imports this, so it loads no library."""

import difflib
import hashlib
from pathlib import Path

from warpkrige.core.errors import WarpkrigeError


def existing(path: str | Path) -> Path:
    """The path of a user's file, which must be there."""
    path = Path(path).expanduser()
    if path.exists():
        return path
    beside = [file.name for file in path.parent.glob("*")][:1000]
    nearest = difflib.get_close_matches(path.name, beside, n=1)
    hint = f"Did you mean {path.with_name(nearest[0])}? " if nearest else ""
    raise WarpkrigeError(
        f"{path} does not exist. {hint}Paths are relative to the working directory, {Path.cwd()}."
    )


def checksum(path: str | Path) -> str:
    """The SHA-256 of a file, or of a folder's files in order."""
    root, digest = Path(path), hashlib.sha256()
    for file in sorted(root.rglob("*")) if root.is_dir() else [root]:
        if file.is_file():
            with file.open("rb") as stream:
                while chunk := stream.read(2**20):
                    digest.update(chunk)
    return digest.hexdigest()
