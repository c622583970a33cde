"""Proofs that speak of a problem's own ranges, and rest on hyperplanes."""
