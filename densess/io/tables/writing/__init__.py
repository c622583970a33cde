"""Writes files: whole or not at all, with text as text and dates as dates."""
