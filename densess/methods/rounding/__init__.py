"""Rounding and patching: the method that finds a yes where solutions are plentiful."""
