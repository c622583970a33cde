"""Regions in which every lattice point is a subset sum: building the proof, and using it."""
