"""A row of numbers in memory. From source it is a memoryview; compiled, `c_pointers.pxd` makes it a C pointer."""

from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    Row: TypeAlias = 'memoryview[float]'
else:
    Row = memoryview


def zeros(count: int) -> bytearray:
    return bytearray(8 * count)


def copied(content: bytes | bytearray) -> bytearray:
    return bytearray(content)


def doubles(buffer: bytearray) -> Row:
    return memoryview(buffer).cast('d')


def skip(row: Row, count: int) -> Row:
    return row[count:]
