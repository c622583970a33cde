"""Limits on input files, far above what people bring. docs/files.md lists them."""

from densess.errors import InputError

MAX_FILE_COLUMNS = 16_384
MAX_SUMMED_COLUMNS = 10_000
MAX_ANALYZED_COLUMNS = 256
MAX_DIGITS = 10_000
MAX_DECIMALS = 400
MAX_LINE_BYTES = 16 << 20
MAX_NESTING = 32
MAX_CELLS = 100_000_000
MAX_UNPACKED_BYTES = 8 << 30

MAX_PACKING_RATIO = 200
"""Applies only once `FREELY_UNPACKED_BYTES` have come out."""

FREELY_UNPACKED_BYTES = 256 << 20


def unpacked_limit(packed: int) -> int:
    """The most bytes that `packed` bytes may unpack to."""
    return min(MAX_UNPACKED_BYTES, max(FREELY_UNPACKED_BYTES, MAX_PACKING_RATIO * packed))


def check_analyzed(columns: int) -> None:
    """`analyze` and regions begin with the Hermite form of all the columns."""
    if columns > MAX_ANALYZED_COLUMNS:
        raise InputError(f"{columns:,} columns is over the limit of {MAX_ANALYZED_COLUMNS}")


def check_cells(name: str, rows: int, columns: int) -> None:
    """For the readers that lay a table out in full, empty cells included."""
    if rows * columns > MAX_CELLS:
        raise InputError(f"{name}: the table spans more than the limit of {MAX_CELLS:,} cells")
