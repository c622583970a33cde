"""Meet in the middle, after Horowitz and Sahni, and Schroeppel and Shamir.

Every selection is written as one entry from each of four lists (`splits`). What each column's sum
must be (`ranges`) becomes a test on 64-bit sums (`fingerprints`), and a kernel finds all entries
that pass (`join`). No step drops a solution, so a join that finds none proves that there is none.
"""
