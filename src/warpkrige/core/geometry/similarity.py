"""Laying one plane over another. A deformation is known only up to such a move."""

from dataclasses import dataclass

import numpy as np

from warpkrige.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Similarity:
    """Takes `start` to `end`, turns or mirrors offsets by the matrix `turn`, and scales them."""

    start: Floats
    end: Floats
    turn: Floats
    scale: float

    @classmethod
    def taking(cls, source: Floats, goal: Floats, mirror: bool | None = None) -> "Similarity":
        """The move that brings (..., 2) points nearest to `goal`, with its centre and spread.

        Unless `mirror` says whether to, it mirrors them if that brings them nearer.

        >>> square = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
        >>> moved = 5 - 3 * square[:, ::-1]
        >>> np.allclose(Similarity.taking(moved, square)(moved), square)
        True
        """
        start, end = (points.reshape(-1, 2).mean(axis=0) for points in (source, goal))
        source, goal = source.reshape(-1, 2) - start, goal.reshape(-1, 2) - end
        left, _, right = np.linalg.svd(source.T @ goal)
        if mirror is not None and (np.linalg.det(left @ right) < 0) != mirror:
            left[:, 1] *= -1
        return cls(start, end, left @ right, float(np.linalg.norm(goal) / np.linalg.norm(source)))

    def __call__(self, points: Floats) -> Floats:
        return self.end + self.scale * (points - self.start) @ self.turn
