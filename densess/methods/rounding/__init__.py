"""The `witness` stage: find the rows, where solutions are plentiful.

Round every row at random under the tilt, which leaves a small residual, and keep a pool of moves
that each add or drop a row. Greedy flips shrink the residual. A ladder ties moves into smaller
ones, and Wagner's tree finds a set of them that cancels the residual exactly.
"""
