"""Searches among the integer solutions of the equations, which form a shifted lattice."""
