"""Ways to decide a system whose target is in its lattice and its zonotope. They take turns."""
