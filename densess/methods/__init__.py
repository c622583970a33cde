"""Ways to decide a problem. `densess.solver` lists them and runs them in turn."""
