"""Sets of residues in a quotient group: sumsets, subset sums, symmetries and witnesses."""
