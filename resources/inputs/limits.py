"""How large an input may be. Each limit is far above real use, and is tested before the memory is spent."""

import math

from cartera.errors import InputError

MEGABYTE = 1 << 20
FILE_BYTES = 8192 * MEGABYTE
"""A CSV or Parquet file, packed or unpacked. These are read a block at a time."""
WHOLE_BYTES = 1024 * MEGABYTE
"""A workbook once unpacked, which must be read whole."""
TABLE_BYTES = 256 * MEGABYTE
"""Text that must be read whole: HTML, JSON, or a command's single table."""
PACKING_RATIO = 200
SMALL_BYTES = 32 * MEGABYTE
"""What any archive may unpack to, whatever its ratio."""
MEMBERS = 5_000
COLUMNS = 2_000
LINE_BYTES = 4 * MEGABYTE
SHEET_CELLS = 40_000_000
"""In a worksheet, or in a command's single table."""
MONTH_ROWS = 10_000_000
PARQUET_ROWS = 200_000_000


def refuse_over(amount: float, limit: float, what: str, mend: str = "Split it into smaller files.") -> None:
    if amount > limit:
        raise InputError(f"it has {math.ceil(amount):,} {what}, over the limit of {limit:,.0f}. {mend}")


def refuse_large(size: int, limit: int) -> None:
    refuse_over(size / MEGABYTE, limit / MEGABYTE, "MB")


def refuse_wide(columns: int) -> None:
    refuse_over(columns, COLUMNS, "columns", "Remove those that are not needed.")


def refuse_unpacked(unpacked: int, packed: int, limit: int) -> None:
    allowed = min(limit, max(SMALL_BYTES, packed * PACKING_RATIO))
    if unpacked > allowed:
        raise InputError(
            f"it unpacks to more than {allowed // MEGABYTE:,} MB, the limit for a file of its size. "
            "Deliver its content as plain CSV or Parquet."
        )
