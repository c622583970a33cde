"""Hands a certificate about a problem's equations to the check for its kind."""

from densess.check.bounds.equations import equations
from densess.check.bounds.flips import refute_by_flips, refute_by_frontier
from densess.check.bounds.plane import beyond_plane
from densess.check.bounds.tree import refute_by_tree
from densess.check.folding import folded_problem
from densess.check.verdict import Poll
from densess.problem.certificates import Flips, OfEquations, Tree
from densess.problem.problem import Problem


def refute_equations(problem: Problem, proof: OfEquations, folded: bool, poll: Poll) -> bool:
    """Raise Rejected unless the proof holds. Return whether a search was replayed."""
    problem = folded_problem(problem, poll) if folded else problem
    if isinstance(proof, Tree):
        if not beyond_plane(problem, proof, poll):
            refute_by_tree(equations(problem, poll), proof, poll)
    elif isinstance(proof, Flips):
        refute_by_flips(equations(problem, poll), proof, poll)
    else:
        refute_by_frontier(equations(problem, poll), proof, poll)
    return not isinstance(proof, Tree)
