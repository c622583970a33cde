"""Exact subset sum in several dimensions, with a proof for every answer.

Names load on first use, so that the command line starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from densess.algebra.lattice import Lattice
    from densess.api.analysis import Analysis, analyze
    from densess.api.draws import sample, sample_many, split
    from densess.api.folds import BalancedKFold
    from densess.api.matching import match
    from densess.api.modular import ResidueSet, modular_subset_sums, modular_sumset
    from densess.api.regions import Region, certify_region
    from densess.api.solving import nearest, solutions, solve, solve_many, verify
    from densess.errors import DensessError, InputError, NoRegion, TimeLimit
    from densess.options import Range
    from densess.problem.draws import Sample, Split
    from densess.problem.result import Result, Status

_HOMES = {
    "Analysis": "api.analysis",
    "BalancedKFold": "api.folds",
    "DensessError": "errors",
    "InputError": "errors",
    "Lattice": "algebra.lattice",
    "NoRegion": "errors",
    "Range": "options",
    "Region": "api.regions",
    "ResidueSet": "api.modular",
    "Result": "problem.result",
    "Sample": "problem.draws",
    "Split": "problem.draws",
    "Status": "problem.result",
    "TimeLimit": "errors",
    "analyze": "api.analysis",
    "certify_region": "api.regions",
    "match": "api.matching",
    "modular_subset_sums": "api.modular",
    "modular_sumset": "api.modular",
    "nearest": "api.solving",
    "sample": "api.draws",
    "sample_many": "api.draws",
    "solutions": "api.solving",
    "solve": "api.solving",
    "solve_many": "api.solving",
    "split": "api.draws",
    "verify": "api.solving",
}

__all__ = [
    "Analysis",
    "BalancedKFold",
    "DensessError",
    "InputError",
    "Lattice",
    "NoRegion",
    "Range",
    "Region",
    "ResidueSet",
    "Result",
    "Sample",
    "Split",
    "Status",
    "TimeLimit",
    "analyze",
    "certify_region",
    "match",
    "modular_subset_sums",
    "modular_sumset",
    "nearest",
    "sample",
    "sample_many",
    "solutions",
    "solve",
    "solve_many",
    "split",
    "verify",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'densess' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"densess.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
