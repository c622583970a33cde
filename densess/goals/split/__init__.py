"""Even splits."""
