"""The parts of `benchmarks.run`: instances, contestants, sections and reports."""
