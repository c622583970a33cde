"""Matching payments to items, and netting a single ledger. docs/matching.md has the method."""
