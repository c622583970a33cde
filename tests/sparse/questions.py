"""Small random problems, brute force for them, and one method on its own."""

from itertools import product

import numpy as np

from densess.check.checker import check
from densess.problem.problem import ONES, Column, Problem, Term
from densess.problem.result import Result, Status
from densess.problem.table import cut
from densess.runtime.steps import run_inline
from densess.solver.portfolio import Portfolio
from densess.standard.block import take_array
from densess.standard.matrix import sparse_form


def values_of(problem, columns=None):
    rows = np.concatenate([blob.load().rows for blob in problem.table.chunks]).tolist()

    def value(row, term):
        inside = term.category is None or row[term.category] in term.codes
        return inside * term.weight * int(np.prod([row[j] for j in term.factors], dtype=object))

    columns = columns or problem.columns
    listed = [[sum(value(row, t) for t in c.terms) for c in columns] for row in rows]
    return np.array(listed).reshape(len(rows), len(columns))


def solutions_of(problem):
    chunks = [blob.load() for blob in problem.table.chunks]
    counts = [c.counts if c.counts is not None else [1] * len(c) for c in chunks]
    takes = np.array(list(product(*(range(int(k) + 1) for k in np.concatenate(counts)))))
    for column, values in zip(problem.columns, values_of(problem).T, strict=True):
        totals = takes @ values
        allowed = [total for total in set(totals.tolist()) if not column.miss(total)]
        takes = takes[np.isin(totals, allowed)]
    return takes


def around(rng, terms, total, size, moduli=True):
    """A column of any kind, whose range mostly holds `total`."""
    low = total - int(rng.integers(size + 1)) * (rng.random() < 0.4)
    high = total + int(rng.integers(size + 1)) * (rng.random() < 0.4)
    shift = int(rng.integers(-size, size + 1)) * (rng.random() < 0.2)
    kind = rng.integers(not moduli, 8)
    low, high = None if kind == 1 else low + shift, None if kind == 2 else high + shift
    return Column(terms, low, high, int(rng.integers(2, 7)) * (kind == 0).item())


def mixed(rng, moduli=True):
    """Sparse signed columns, quotas, subtotals, shares and a size, on rows that may have counts."""
    n, d, size = int(rng.integers(2, 10)), int(rng.integers(1, 6)), int(rng.choice([1, 3, 50]))
    rows = rng.integers(-size * rng.integers(2), size + 1, (n, d)) * (rng.random((n, d)) < 0.5)
    rows = np.c_[rows, rng.integers(1, 9, n), rng.integers(3, size=n)]
    counts = rng.integers(4, size=n) if n < 8 and rng.random() < 0.4 else None
    terms = [(Term((j,)),) for j in range(d)]
    for code in range(3):
        part = Term([(), (d,)][rng.integers(2)], 2, d + 1, (code,))
        terms += [(part,), (part, Term(part.factors, -1))][: rng.integers(3)]
    terms += [ONES, (Term((d,)),)][: rng.integers(3)]
    table = cut(rows, counts, int(rng.integers(2, 12)))
    take = rng.integers(2 if counts is None else counts + 1, size=n)
    totals = (take @ values_of(Problem(table, tuple(map(Column, terms))))).tolist()
    pairs = zip(terms, totals, strict=True)
    return Problem(table, tuple(around(rng, *pair, size, moduli) for pair in pairs))


def prepared(problem, seed=0):
    context = Portfolio(problem, seed, {}).context
    context.outline = run_inline(sparse_form(problem, "search"))
    context.stages.update(("matrix", "sparse"))
    return context


def verdict(method, problem, rounds=2):
    """True or False once the checker accepts the method's answer, or None without one."""
    for effort in range(rounds if method.applies() else 0):
        if isinstance(outcome := run_inline(method.advance(effort)), list):
            result = Result(Status.YES, "", take_array(outcome, len(problem.table), True))
        elif outcome is not None:
            result = Result(Status.NO, "", certificate=outcome)
        elif method.spent:
            break
        else:
            continue
        assert (checked := check(problem, result)), checked.reason
        return result.status == Status.YES
    return None
