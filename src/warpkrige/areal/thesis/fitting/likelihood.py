"""The likelihood of region means in a design's coefficients (Mockus 1994, section 2.3.1)."""

import numpy as np

from warpkrige.areal.thesis.fitting.design import DesignBlock
from warpkrige.core.arrays import Floats
from warpkrige.gaussian.likelihood import Sample, replicates_of

_PERIODS_OF_A_TILE = 12


class Likelihood:
    """The deviance for each value, and its gradient.

    Periods are independent, and each has its own trend. Over several blocks it is the block
    Vecchia approximation: each block's deviance less that of its halo.
    """

    def __init__(
        self,
        blocks: list[DesignBlock],
        values: Floats,
        noise: Floats,
        drift: Floats,
        *,
        restricted: bool,
        generalised: bool,
    ) -> None:
        # The tiles of a large map take turns at the periods of a long series.
        step = 1 if len(blocks) == 1 else -(-len(values) // _PERIODS_OF_A_TILE)
        self._blocks: list[tuple[DesignBlock, list[Sample]]] = []
        count = 0.0
        for k, block in enumerate(blocks):
            samples, turn = [], slice(k % step, None, step)
            for sign, rows in ((1, block.rows), (-1, block.rows[block.own :])):
                groups = replicates_of(values[turn, rows], noise[turn, rows], drift.shape[1] + 1)
                options = {"restricted": restricted, "generalised": generalised}
                samples.append(Sample(len(rows), groups, drift[rows], np.inf, **options))
                count += sign * sum(group.periods * len(group.among) for group in groups)
            self._blocks.append((block, samples))
        self.count = max(count, 1)

    def __call__(self, coefficients: Floats) -> tuple[float, Floats]:
        total, slope = 0.0, np.zeros(len(coefficients))
        for block, (members, halo) in self._blocks:
            covariance, beyond = block.covariance(coefficients), np.s_[block.own :, block.own :]
            deviance, gradient, _ = members.slopes(covariance)
            given, pull, _ = halo.slopes(covariance[beyond])
            gradient[beyond] -= pull
            total, slope = total + deviance - given, slope + np.tensordot(block.basis, gradient, 2)
        return total / self.count, slope / self.count
