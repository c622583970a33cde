"""Matching payments to items, and netting a single ledger. docs/jobs/matching.md has the method."""
