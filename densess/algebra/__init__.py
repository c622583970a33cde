"""Exact integer arrays, lattices, quotient groups and residue sets."""
