"""A region, or the lack of one, in a line."""

from densess.problem.region import Obstruction, RegionProof


def summary(value: RegionProof | Obstruction) -> str:
    if isinstance(value, Obstruction):
        return f"no region: {value.reason}"
    used = sum(len(move.add) + len(move.drop) for move in value.moves)
    return (
        f"a region with margin {value.margin:g}, proved by {len(value.moves):,} moves "
        f"of {used:,} of the {value.rows:,} rows"
    )
