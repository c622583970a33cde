"""Lists, from the largest row down, every remainder that the smaller rows might still make up."""

from densess.check.systems import System
from densess.check.verdict import OutOfReach

_MOST_REMAINDERS = 1 << 21
"""Several times what the solver lists before it gives up."""


def none_remains(system: System) -> bool:
    """Whether the system has no solution."""
    target, poll, pairs = system.target, system.rows.poll, list[tuple[list[int], int]]()
    for part in system.rows:
        if (len(pairs) + len(part.rows)) * len(target) > _MOST_REMAINDERS:
            raise OutOfReach("the table is too large to replay a search")
        pairs += zip(part.rows.tolist(), part.all_counts.tolist(), strict=True)
    pairs.sort(key=lambda pair: -max(map(abs, pair[0])))
    columns = range(len(target))
    least = [sum(min(row[j], 0) * count for row, count in pairs) for j in columns]
    greatest = [sum(max(row[j], 0) * count for row, count in pairs) for j in columns]
    remainders, listed = {tuple(target)}, 0
    for row, count in pairs:
        least = [end - min(entry, 0) * count for end, entry in zip(least, row, strict=True)]
        greatest = [end - max(entry, 0) * count for end, entry in zip(greatest, row, strict=True)]
        later = set[tuple[int, ...]]()
        for rest in remainders:
            poll()
            fewest, most = 0, count if any(row) else 0
            for j in columns:
                # least ≤ rest − copies·entry ≤ greatest, with the signs turned if entry < 0.
                ends, size = (rest[j] - greatest[j], rest[j] - least[j]), abs(row[j])
                low, high = ends if row[j] >= 0 else (-ends[1], -ends[0])
                if size:
                    fewest, most = max(fewest, (low + size - 1) // size), min(most, high // size)
                elif low > 0 or high < 0:
                    most = -1
            if (listed := listed + max(most + 1 - fewest, 0)) > _MOST_REMAINDERS:
                raise OutOfReach("the search is too large to replay")
            later |= {tuple(rest[j] - k * row[j] for j in columns) for k in range(fewest, most + 1)}
        remainders = later
    return (0,) * len(target) not in remainders
