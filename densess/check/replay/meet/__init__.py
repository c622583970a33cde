"""Meet in the middle: `splits` writes selections as sums of four lists, `fingerprints` turns each
column's range into a test on 64-bit sums, and `join` finds all that pass. None drops a solution.
"""
