"""The standard form that the stages work on: rows with counts, and one exact target."""
