"""The methods, in the order of their turns in each round.

A method with several lines takes its turn at the first whose condition holds.
"""

from collections.abc import Callable
from typing import NamedTuple

from densess.methods.decompose.clusters import ClustersFirst
from densess.methods.decompose.counting import SplitOnCount
from densess.methods.decompose.folding import Folding
from densess.methods.decompose.large_rows import LargeRowsFirst
from densess.methods.decompose.outliers import Outliers
from densess.methods.decompose.quotient import BranchOnQuotient
from densess.methods.method import Context, Method
from densess.methods.presolve.components import Components
from densess.methods.presolve.congruences import Elimination
from densess.methods.presolve.largest_first import LargestFirst
from densess.methods.presolve.relaxations import FewPrices, Relaxations
from densess.methods.presolve.remainders import Remainders
from densess.methods.presolve.strides import Strides
from densess.methods.rounding.two_passes import TwoPasses
from densess.methods.search.small import SmallTable
from densess.methods.sparse.branching import Branching
from densess.methods.sparse.form import LATE, SparseForm, dense_is_due, is_mixed, is_sparse
from densess.methods.sparse.linear import LinearBranching
from densess.methods.sparse.repair import Repair
from densess.methods.sparse.shares import PinnedShares
from densess.methods.stages import (
    ExactSearch,
    Hermite,
    Rounding,
    SpreadExtraction,
    TinySearch,
    Zonotope,
)

_SEARCHED_ROWS = 192
"""About the most rows that lattice reduction works on at once."""

_PLENTIFUL_BITS = 40
"""With 2**40 solutions or more, rounding finds one sooner than a search does."""

_FEW_OUTLIERS = 64
"""More are usually rare labels or whole kinds of a repeated row, which rounding copes with."""


class Turn(NamedTuple):
    """`lead` puts the method so many rounds of effort ahead of the others."""

    method: type[Method]
    when: Callable[[Context], bool] = lambda context: True
    lead: int = 0


def _few_outliers(context: Context) -> bool:
    spread = context.spread
    if spread is None:
        return False
    return spread.count <= max(_FEW_OUTLIERS, spread.quick * context.system.rows // 8)


def _few_quick_outliers(context: Context) -> bool:
    return bool(context.spread and context.spread.quick) and _few_outliers(context)


def _suits_search(context: Context) -> bool:
    """Few rows, unless solutions are so many that rounding and patching is quicker."""
    if "spread" not in context.stages or (extent := context.survey.extent).rows > _SEARCHED_ROWS:
        return False
    return extent.copies > 8 * extent.rows or context.log2_solutions() < _PLENTIFUL_BITS


METHODS = (
    Turn(TwoPasses),
    Turn(SmallTable),
    Turn(PinnedShares),
    Turn(SparseForm),
    Turn(Elimination),
    Turn(Components),
    Turn(Branching),
    Turn(Repair, is_sparse),
    Turn(LinearBranching, is_sparse),
    Turn(Hermite, dense_is_due),
    Turn(TinySearch),
    Turn(Repair, is_mixed),
    Turn(LinearBranching, is_mixed),
    Turn(Strides),
    Turn(LargestFirst),
    Turn(FewPrices),
    Turn(Zonotope),
    Turn(SpreadExtraction),
    Turn(Outliers, _few_quick_outliers),
    Turn(ExactSearch, _suits_search, lead=1),
    Turn(Outliers, _few_outliers),
    Turn(Rounding),
    Turn(Folding),
    Turn(Outliers),
    Turn(SplitOnCount, lambda context: not context.featureless),
    Turn(ClustersFirst),
    Turn(LargeRowsFirst),
    Turn(BranchOnQuotient),
    Turn(ExactSearch),
    Turn(Remainders),
    Turn(Relaxations, lead=-1),
    Turn(Repair, lead=-LATE),
    Turn(LinearBranching, lead=-LATE),
)
