"""Certificates and numbers in the words and units of the user's table."""
