"""The checkers of matchings, samples and splits."""
