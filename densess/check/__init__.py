"""The checker. It shares no algebra with the solver, and docs/proofs.md says what to read."""
