"""Searches that leave no certificate, repeated with code of the checker's own."""
