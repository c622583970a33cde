"""Ledgers for `match`: its options, the two files as one ledger, and what is written back."""
