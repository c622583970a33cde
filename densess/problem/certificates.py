"""Proofs that no selection exists.

Each speaks about a *system*: rows with counts, and an exact target. docs/proofs.md defines the
system of a problem. Some certificates derive a new system and hand it to an inner one.

A *window* [low, high] on column j, with modulus m, turns into slack rows as follows.

- m = 0: add the row e_j with count high − low. The target is high.
- m > 0: first replace each entry of the column by its remainder in (−m/2, m/2]. Let N and P be
  the sums of its negative and of its positive entries, counts included, and let
  W = min(high − low, m − 1). Add the row e_j with count W and the row −m·e_j with count
  (P + W − N) // m. The target is the least integer ≥ N that is congruent to low + W.

The system of a problem has each column's range as its window. An open end is closed at N or P, or
at the other end if that lies beyond. A row with count 0 is not part of a system.

`Tree`, `Flips` and `Frontier` speak of a problem's *equations* instead. A column that counts the
copies is added after the problem's d columns. The *variables* are the copies of each of the n rows;
from n on, the d + 1 totals; and then a quotient for each column with a modulus. Column j is the
equation Σ copies·entry − total − modulus·quotient = 0. Each variable starts in a *box*: from 0 to
the row's count; or the column's range, without a modulus cut to what the rows can reach and to
multiples of their gcd; or the quotients that the rows can reach.

A weighted sum of equations gives each variable a *height* h. Its *gap* is the greatest Σ h·value in
the box, so a positive weight leans on the low end of a column's range. A *flip* moves a variable
one away from the end that h favours, and *loses* |h|. A solution loses exactly the gap.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, TypeAlias

import numpy as np

from densess.problem.values import stored

Vector: TypeAlias = tuple[int, ...]


@stored("Congruence")
@dataclass(frozen=True)
class Congruence:
    """weights·row ≡ 0 for every row, but not for the target. Modulus 0 means equality."""

    kind: ClassVar[str] = "lattice"
    weights: Vector
    modulus: int


@stored("Hyperplane")
@dataclass(frozen=True)
class Hyperplane:
    """normal·target exceeds Σ count·max(0, normal·row), the most that any selection reaches."""

    kind: ClassVar[str] = "hyperplane"
    normal: Vector


@stored("Face")
@dataclass(frozen=True)
class Face:
    """The target lies `gap` ≥ 0 short of the most that any selection reaches along `normal`.

    So a row with h = normal·row ≠ 0 keeps only min(count, gap // |h|) free copies. Its other
    copies are taken if h > 0, and left if h < 0. `inner` refutes the system of the free copies,
    whose target is less the copies taken. With gap 0 the target is on a face of the zonotope.
    """

    kind: ClassVar[str] = "face"
    normal: Vector
    gap: int
    inner: "Certificate"


@stored("Residue")
@dataclass(frozen=True)
class Residue:
    """No selection has the target's image, `residue`, under v ↦ (form·v mod modulus, …).

    Every modulus is positive. Rows with image zero drop out, and the others are replayed.
    """

    kind: ClassVar[str] = "residue"
    forms: tuple[Vector, ...]
    moduli: Vector
    residue: Vector


@stored("Projection")
@dataclass(frozen=True)
class Projection:
    """`inner` refutes the image of the system under v ↦ (form·v, …).

    Image column j is reduced into (−m/2, m/2] if m = moduli[j] > 0. Rows whose whole image is
    within ±`threshold` then leave the system. With N and P the sums of their negative and positive
    entries in column j, that column gets the window [t − P, t − N] about the target's image t,
    with modulus m.
    """

    kind: ClassVar[str] = "projection"
    forms: tuple[Vector, ...]
    moduli: Vector
    threshold: int
    inner: "Certificate"


@stored("Fold")
@dataclass(frozen=True)
class Fold:
    """`inner` refutes the system in which equal rows of the table are one, with all their copies.

    Slack rows stay as they are. If `inner` speaks of equations, those are of the problem whose
    rows are the distinct ones with a count, in ascending order of their values in the columns.
    """

    kind: ClassVar[str] = "fold"
    inner: "Certificate"


@stored("Stride")
@dataclass(frozen=True)
class Stride:
    """Every entry of column j is a multiple of m = moduli[j] > 0, but for one slack row e_j.

    So that row's copies are r = target[j] mod m, and then more in strides of m. `inner` refutes the
    system where it is m·e_j with count (count − r) // m, and the target is less r·e_j. If r exceeds
    the count, the row goes and the target stays.
    """

    kind: ClassVar[str] = "stride"
    moduli: Vector
    inner: "Certificate"


@stored("Branch")
@dataclass(frozen=True)
class Branch:
    """`inner` refutes the selections of `low` to `high` copies, both included."""

    low: int
    high: int
    inner: "Certificate"


@stored("Split")
@dataclass(frozen=True)
class Split:
    """Branches, in order, that cover every number of copies from 0 to all of them.

    The system of a branch has one more column, 1 in the table's rows and 0 in slack rows, with
    the branch's range as its window.
    """

    kind: ClassVar[str] = "split"
    branches: tuple[Branch, ...]


class Step(IntEnum):
    """What a node of a `Tree` does. The last two are leaves."""

    BRANCH = 0
    TIGHTEN = 1
    CONGRUENCE = 2
    HYPERPLANE = 3


@stored("Tree")
@dataclass(frozen=True, eq=False)
class Tree:
    """Branch and bound on the problem's equations.

    Steps stand in preorder. Step i has the kind `kinds[i]` and the next `sizes[i]` ≥ 1 pairs of
    `indices` and `values`. A branch has the pair (variable, v), and its subtrees assume that the
    variable is at most v, and then that it is more. With ~variable they stand the other way round.
    The pairs of other steps are (column, weight).

    - HYPERPLANE: the gap is negative.
    - TIGHTEN: each variable stays within gap // |h| of the end of its box that h favours.
    - CONGRUENCE: the gcd of the free variables' heights does not divide the fixed ones' Σ h·value.

    A negative gap or an empty box ends a subtree early. So a tree holds for narrower ranges too.
    """

    kind: ClassVar[str] = "tree"
    kinds: np.ndarray
    sizes: np.ndarray
    indices: np.ndarray
    values: np.ndarray


@stored("Flips")
@dataclass(frozen=True)
class Flips:
    """No flips that lose at most the gap under `weights` make every form vanish by its modulus.

    A form is another weighted sum of the equations. The checker lists the flips' sums again.
    Flips that do pass are no solution either if they miss the box of one of the `columns`.
    """

    kind: ClassVar[str] = "flips"
    weights: Vector
    forms: tuple[Vector, ...]
    moduli: Vector
    columns: Vector


@stored("Frontier")
@dataclass(frozen=True)
class Frontier:
    """No flips of rows bring two `columns` to the ends that their two `weights` lean on.

    This is a knapsack, and the checker repeats its dynamic programme.
    """

    kind: ClassVar[str] = "frontier"
    columns: Vector
    weights: Vector


LARGEST_FIRST = "the largest rows first"
"""The one method of an `Exhaustion` that the checker takes as a hint."""


@stored("Exhaustion")
@dataclass(frozen=True)
class Exhaustion:
    """A complete search found nothing. The checker repeats it with a search of its own."""

    kind: ClassVar[str] = "exhaustion"
    method: str


@stored("LatticeEnumeration")
@dataclass(frozen=True)
class LatticeEnumeration(Exhaustion):
    """The checker's search branches on the values of the integer `forms`, in their order.

    Entry i of a form is its weight on the copies of the row that equals `rows[i]`. Any forms are
    sound. Checks that share the search deal out its nodes at depth `cut`.
    """

    kind: ClassVar[str] = "enumeration"
    rows: tuple[Vector, ...]
    forms: tuple[Vector, ...]
    cut: int


@stored("Relaxation")
@dataclass(frozen=True)
class Relaxation:
    """`inner` refutes the problem that has only these `columns`. It speaks of no system."""

    kind: ClassVar[str] = "relaxation"
    columns: Vector
    inner: "Certificate"


OfEquations: TypeAlias = Tree | Flips | Frontier
Direct: TypeAlias = Congruence | Hyperplane | Residue | Exhaustion | LatticeEnumeration
Derived: TypeAlias = Relaxation | Face | Projection | Fold | Stride | Split
Certificate: TypeAlias = OfEquations | Direct | Derived
