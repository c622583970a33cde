"""Fair samples: chances, the cube method's flight and landing, and a few swaps."""
