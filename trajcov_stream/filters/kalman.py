"""The causal filter, as a stage."""

import numpy as np

from ..blocks import CausalStates, Gap, Samples, Span
from ..plan import Plan
from .moments import moment_basis
from .recursion import Recursion, cell_step


class KalmanStage:
    """z_k = A_f z_{k-1} + K y_k over every sample, read out at the end of each cell (paper S3.3).

    Cells start at multiples of the stride, so the output does not depend on how the record is cut into
    blocks.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        step, from_samples = cell_step(plan.solution.forward.A_f, plan.solution.forward.K, plan.stride)
        self._basis = moment_basis(plan)
        self._from_moments = self._basis.T @ from_samples
        self._recursion = Recursion(step)
        self._last: Span | None = None
        self._restart(0)

    def push(self, item: Samples | Gap) -> list[CausalStates | Gap]:
        if isinstance(item, Gap):
            self._last = None
            return [item]
        if not item.count:
            return []
        if not item.follows(self._last):
            self._restart(item.first)
        self._last = item
        return [self._filter(item)]

    def _restart(self, first: int) -> None:
        stride = self._plan.stride
        self._cell_start = -(-first // stride) * stride
        self._settled_from = self._cell_start + self._plan.settle_cells * stride
        self._state = np.zeros(self._plan.model.states)
        self._partial = np.empty((0, self._plan.model.outputs))

    def _filter(self, block: Samples) -> CausalStates:
        stride = self._plan.stride
        values = block.values[max(0, self._cell_start - block.first) :]
        if len(self._partial):
            values = np.concatenate([self._partial, values])
        cells = len(values) // stride
        moments = values[: cells * stride].reshape(cells, len(self._basis)) @ self._basis
        states = self._recursion.run(moments @ self._from_moments, self._state)
        index = self._cell_start + stride - 1
        self._partial = values[cells * stride :].copy()
        self._cell_start += cells * stride
        if cells:
            self._state = states[-1]
        return CausalStates(
            run=block.run,
            first=block.first,
            count=block.count,
            time=block.time,
            moments=moments,
            states=states,
            index=index,
            stride=stride,
            settled_from=self._settled_from,
        )
