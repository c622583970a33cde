"""The checker of regions, and their layout in files."""
