"""Saved results: their JSON layout, and the limits on reading one."""
