"""Exact methods for small or sparse input, and a lattice method that only finds solutions."""

from densess.methods.search.deciding import Search

__all__ = ["Search"]
