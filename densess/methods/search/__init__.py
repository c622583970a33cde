"""Exact search, for tables that are too small or too sparse for rounding and patching.

`core` shrinks the table. `portfolio` shares time among the techniques to decide it, and
`enumeration` picks one to list its solutions. The techniques are `meet`, `bitset` and `lattice`.
`small` is a first look at a small table, before any of that.
"""

from densess.methods.search.portfolio import Search

__all__ = ["Search"]
