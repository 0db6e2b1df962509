"""A deterministic linear program, and HiGHS to solve it."""

from typing import Any, Literal, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from seqdec._checks import Array, Flags, InputError
from seqdec.programs._errors import StalledError

Status = Literal["optimal", "infeasible", "unbounded", "out of time"]

_MODEL = highspy.HighsModelStatus
_STATUS: dict[Any, Status] = {
    _MODEL.kOptimal: "optimal",
    _MODEL.kModelEmpty: "optimal",
    _MODEL.kInfeasible: "infeasible",
    _MODEL.kUnbounded: "unbounded",
    _MODEL.kTimeLimit: "out of time",
}


class Lp(NamedTuple):
    """Minimise cost · x, where row_low ≤ matrix · x ≤ row_high and low ≤ x ≤ high."""

    cost: Array
    matrix: Any
    row_low: Array
    row_high: Array
    low: Array
    high: Array
    integer: Flags

    def part(self, rows: slice, columns: slice) -> "Lp":
        return Lp(
            self.cost[columns],
            sparse.csr_array(self.matrix)[rows, columns],
            self.row_low[rows],
            self.row_high[rows],
            self.low[columns],
            self.high[columns],
            self.integer[columns],
        )

    def without_cost(self) -> "Lp":
        """The program that asks only for a feasible point."""
        return self._replace(cost=np.zeros(len(self.low)))


def load(lp: Lp, **options: Any) -> Any:
    """A silent solver that holds `lp`. It starts each run from the basis of the last."""
    highs = highspy.Highs()
    # HiGHS would call an integer solution optimal within one part in 10,000.
    for name, value in {"output_flag": False, "mip_rel_gap": 1e-7, **options}.items():
        highs.setOptionValue(name, value)
    matrix = sparse.csc_array(lp.matrix)
    status = highs.passModel(
        *(matrix.shape[1], matrix.shape[0], matrix.nnz),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(lp.cost, lp.low, lp.high, lp.row_low, lp.row_high),
        *(matrix.indptr, matrix.indices, matrix.data, lp.integer.astype(np.int32)),
    )
    if status == highspy.HighsStatus.kError:
        raise InputError(
            "HiGHS cannot take this program: a coefficient is above 1e15, or a lower limit is "
            "+∞ or an upper one −∞. Rescale the model."
        )
    return highs


def run(highs: Any) -> Status:
    """Solve, and say what was found. `Highs.run` itself reports success even when infeasible."""
    highs.run()
    if (status := _STATUS.get(highs.getModelStatus())) is not None:
        return status
    if highs.getModelStatus() == _MODEL.kUnboundedOrInfeasible:
        return _feasibility(highs)
    highs.clearSolver()  # a warm start can fail where a cold one does not
    highs.run()
    if (status := _STATUS.get(highs.getModelStatus())) is None:
        raise StalledError(
            f"HiGHS stopped with the status {highs.modelStatusToString(highs.getModelStatus())!r}. "
            "The program may be badly scaled: bring its coefficients closer in size."
        )
    return status


def _feasibility(highs: Any) -> Status:
    """Which it is, for a program that is known to be infeasible or unbounded."""
    cost = np.array(highs.getLp().col_cost_)
    columns = np.arange(cost.size, dtype=np.int32)
    highs.changeColsCost(cost.size, columns, np.zeros(cost.size))
    highs.run()
    status = _STATUS.get(highs.getModelStatus(), "infeasible")
    highs.changeColsCost(cost.size, columns, cost)
    return "unbounded" if status == "optimal" else status


def point(highs: Any) -> Array:
    return np.array(highs.getSolution().col_value)


def add_rows(highs: Any, matrix: Any, low: Array, high: Array) -> None:
    rows = sparse.csr_array(matrix)
    if highs.addRows(len(low), low, high, rows.nnz, rows.indptr, rows.indices, rows.data) == (
        highspy.HighsStatus.kError
    ):
        raise StalledError("A cut is too steep for HiGHS. Rescale the model.")
