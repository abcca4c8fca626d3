"""Vectors and matrices for compiled code, where a call of NumPy would cost more than its arithmetic.

A filter's Jacobians are mostly zeros, so the products skip those. `array` shows the same memory to NumPy.
Compiled code checks the sizes of a product's factors, but no index.
"""

import math
from collections.abc import Sequence

import numpy as np

from rolf_ros.maths import pointers
from rolf_ros.maths.arrays import Array
from rolf_ros.maths.pointers import Row


def _match(one: int, other: int) -> None:
    if one != other:
        raise TypeError(f'the sizes {one} and {other} do not match')


def _add_scaled(target: Row, source: Row, factor: float, size: int) -> None:
    if factor != 0.0:
        for i in range(size):
            target[i] += factor * source[i]


def _add_combination(target: Row, factors: Row, stride: int, rows: 'Matrix') -> None:
    """Add each of the rows times its factor. Three at a time, the target is read and written a third as often."""
    size = rows.width
    waiting = 0
    first = second = rows.values
    a = b = 0.0
    for k in range(rows.height):
        c = factors[k * stride]
        if c == 0.0:
            continue
        row = pointers.skip(rows.values, k * size)
        if waiting == 0:
            first = row
            a = c
        elif waiting == 1:
            second = row
            b = c
        else:
            for j in range(size):
                target[j] += a * first[j] + b * second[j] + c * row[j]
        waiting = 0 if waiting == 2 else waiting + 1
    if waiting > 0:
        _add_scaled(target, first, a, size)
    if waiting > 1:
        _add_scaled(target, second, b, size)


def _copy(target: Row, source: Row, size: int) -> None:
    for i in range(size):
        target[i] = source[i]


def _dot(a: Row, b: Row, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += a[i] * b[i]
    return total


class Vector:
    """It starts as zeros, or as the bytes of so many doubles."""

    def __init__(self, size: int, content: bytes | bytearray | None = None) -> None:
        self.size = size
        self.buffer: bytearray = pointers.zeros(size) if content is None else pointers.copied(content)
        self.values = pointers.doubles(self.buffer)

    def copy(self) -> 'Vector':
        return self.cut(self.size)

    def padded(self, size: int) -> 'Vector':
        longer = _vector(size)
        _copy(longer.values, self.values, self.size)
        return longer

    def array(self) -> Array:
        return np.ndarray(self.size, float, self.buffer)

    def head(self, count: int) -> list[float]:
        """The first entries."""
        return [self.values[i] for i in range(count)]

    def cut(self, size: int) -> 'Vector':
        shorter = _vector(size)
        _copy(shorter.values, self.values, size)
        return shorter

    def at(self, i: int) -> float:
        return self.values[i]

    def put(self, i: int, value: float) -> None:
        self.values[i] = value

    def sum(self) -> float:
        total = 0.0
        for i in range(self.size):
            total += self.values[i]
        return total

    def largest(self) -> int:
        """Where the first of its largest entries is."""
        best = 0
        for i in range(self.size):
            if self.values[i] > self.values[best]:
                best = i
        return best

    def dot(self, other: 'Vector') -> float:
        return _dot(self.values, other.values, self.size)

    def scale(self, factor: float) -> None:
        for i in range(self.size):
            self.values[i] *= factor

    def add(self, other: 'Vector', factor: float) -> None:
        """v ← v + factor · other"""
        _add_scaled(self.values, other.values, factor, other.size)


class Matrix:
    """It starts as zeros, or as the bytes of its rows."""

    def __init__(self, height: int, width: int, content: bytes | bytearray | None = None) -> None:
        self.height = height
        self.width = width
        self.buffer: bytearray = pointers.zeros(height * width) if content is None else pointers.copied(content)
        self.values = pointers.doubles(self.buffer)

    def copy(self) -> 'Matrix':
        other: Matrix = Matrix.__new__(Matrix)
        other.height = self.height
        other.width = self.width
        other.buffer = pointers.copied(self.buffer)
        other.values = pointers.doubles(other.buffer)
        return other

    def resized(self, height: int, width: int) -> 'Matrix':
        """Cut off, or padded with zeros."""
        result = _matrix(height, width)
        for i in range(min(height, self.height)):
            _copy(result.row(i), self.row(i), min(width, self.width))
        return result

    def block(self, top: int, left: int, height: int, width: int) -> 'Matrix':
        result = _matrix(height, width)
        for i in range(height):
            _copy(result.row(i), pointers.skip(self.row(top + i), left), width)
        return result

    def array(self) -> Array:
        return np.ndarray((self.height, self.width), float, self.buffer)

    def row(self, i: int) -> Row:
        return pointers.skip(self.values, i * self.width)

    def row_as_list(self, i: int) -> list[float]:
        return [self.values[i * self.width + j] for j in range(self.width)]

    def at(self, i: int, j: int) -> float:
        return self.values[i * self.width + j]

    def put(self, i: int, j: int, value: float) -> None:
        self.values[i * self.width + j] = value

    def column(self, j: int) -> Vector:
        result = _vector(self.height)
        for i in range(self.height):
            result.values[i] = self.values[i * self.width + j]
        return result

    def diagonal(self) -> Vector:
        result = _vector(self.height)
        for i in range(self.height):
            result.values[i] = self.values[i * self.width + i]
        return result

    def trace(self) -> float:
        total = 0.0
        for i in range(self.height):
            total += self.values[i * self.width + i]
        return total

    def transposed(self) -> 'Matrix':
        result = _matrix(self.width, self.height)
        for i in range(self.height):
            for j in range(self.width):
                result.values[j * self.height + i] = self.values[i * self.width + j]
        return result

    def with_columns_scaled(self, factors: Vector) -> 'Matrix':
        """A diag(factors)"""
        _match(self.width, factors.size)
        result = self.copy()
        for i in range(self.height):
            row = result.row(i)
            for j in range(self.width):
                row[j] *= factors.values[j]
        return result

    def dot(self, other: 'Matrix') -> float:
        """tr(A Bᵀ)"""
        return _dot(self.values, other.values, self.height * self.width)

    def times(self, v: Vector) -> Vector:
        """A v"""
        _match(self.width, v.size)
        result = _vector(self.height)
        for i in range(self.height):
            result.values[i] = _dot(self.row(i), v.values, self.width)
        return result

    def transposed_times(self, v: Vector) -> Vector:
        """Aᵀ v"""
        _match(self.height, v.size)
        result = _vector(self.width)
        _add_combination(result.values, v.values, 1, self)
        return result

    def product(self, B: 'Matrix') -> 'Matrix':
        """A B, which is quick for a sparse A."""
        _match(self.width, B.height)
        result = _matrix(self.height, B.width)
        for i in range(self.height):
            _add_combination(result.row(i), self.row(i), 1, B)
        return result

    def product_transposed(self, B: 'Matrix') -> 'Matrix':
        """A Bᵀ, which is quick for a sparse B."""
        _match(self.width, B.width)
        result = _matrix(self.height, B.height)
        for j in range(B.height):
            row = B.row(j)
            for k in range(B.width):
                if row[k] != 0.0:
                    for i in range(self.height):
                        result.values[i * B.height + j] += self.values[i * self.width + k] * row[k]
        return result

    def sandwich(self, Sigma: 'Matrix') -> 'Matrix':
        """A Σ Aᵀ"""
        return self.product(Sigma).product_transposed(self)

    def weighted_square(self, weights: Vector) -> 'Matrix':
        """Aᵀ diag(weights) A"""
        result = _matrix(self.width, self.width)
        for k in range(self.height):
            row = self.row(k)
            if weights.values[k] != 0.0:
                for i in range(self.width):
                    _add_scaled(result.row(i), row, weights.values[k] * row[i], self.width)
        return result

    def scale(self, factor: float) -> None:
        for i in range(self.height * self.width):
            self.values[i] *= factor

    def add(self, B: 'Matrix', factor: float) -> None:
        """A ← A + factor · B. A smaller B is added to the top left."""
        for i in range(B.height):
            _add_scaled(self.row(i), B.row(i), factor, B.width)

    def clear_row(self, i: int) -> None:
        for j in range(self.width):
            self.values[i * self.width + j] = 0.0

    def add_to_diagonal(self, v: Vector, factor: float) -> None:
        for i in range(v.size):
            self.values[i * self.width + i] += factor * v.values[i]

    def add_to_row(self, i: int, v: Vector, factor: float) -> None:
        _add_scaled(self.row(i), v.values, factor, v.size)

    def add_row(self, i: int, B: 'Matrix', k: int, factor: float) -> None:
        """Add a multiple of row k of B to row i."""
        _add_scaled(self.row(i), B.row(k), factor, B.width)

    def add_outer(self, v: Vector, factor: float) -> None:
        """A ← A + factor · v vᵀ"""
        for i in range(v.size):
            _add_scaled(self.row(i), v.values, factor * v.values[i], v.size)

    def add_product(self, U: 'Matrix', V: 'Matrix', factor: float) -> None:
        """A ← A + factor · Uᵀ V, which is quick where columns of U are zero."""
        factors = U.copy()
        factors.scale(factor)
        for i in range(self.height):
            _add_combination(self.row(i), pointers.skip(factors.values, i), U.width, V)

    def add_symmetric_product(self, U: 'Matrix', V: 'Matrix') -> None:
        """A ← A + Uᵀ V + Vᵀ U, which is quick where columns of V are zero."""
        size = self.width
        buffer = _vector(size)
        change = buffer.values  # one row of Vᵀ U
        for i in range(size):
            if V._has_zero_column(i):
                continue
            _add_combination(change, pointers.skip(V.values, i), size, U)
            _add_scaled(self.row(i), change, 1.0, size)
            column = pointers.skip(self.values, i)
            for j in range(size):
                column[j * size] += change[j]
                change[j] = 0.0

    def _has_zero_column(self, j: int) -> bool:
        for i in range(self.height):
            if self.values[i * self.width + j] != 0.0:
                return False
        return True

    def add_block(self, entries: list[int], B: 'Matrix', factor: float) -> None:
        """Add a multiple of B to those rows and columns."""
        for b in range(B.width):
            j = entries[b]
            for a in range(B.height):
                value = B.values[a * B.width + b]
                if value != 0.0:
                    i = entries[a]
                    self.values[i * self.width + j] += factor * value

    def symmetrise(self) -> None:
        """A ← (A + Aᵀ) / 2"""
        size = self.width
        values = self.values
        for i in range(size):
            for j in range(i):
                mean = (values[i * size + j] + values[j * size + i]) * 0.5
                values[i * size + j] = mean
                values[j * size + i] = mean

    def invert(self) -> float:
        """In place, by Gauss-Jordan elimination, for which a covariance needs no pivoting. Returns log |det A|."""
        size = self.width
        log_determinant = 0.0
        for k in range(size):
            pivot_row = self.row(k)
            pivot = pivot_row[k]
            if pivot == 0.0:
                raise ZeroDivisionError('the matrix is singular')
            log_determinant += math.log(abs(pivot))
            pivot_row[k] = 1.0
            for j in range(size):
                pivot_row[j] /= pivot
            for i in range(size):
                if i != k:
                    row = self.row(i)
                    factor = row[k]
                    row[k] = 0.0
                    _add_scaled(row, pivot_row, -factor, size)
        return log_determinant


class Jacobian:
    """A square matrix F that is the identity, except in the rows of some `entries`. It is never changed once in use."""

    def __init__(self, entries: list[int], rows: Matrix, is_diagonal: bool = False) -> None:
        self.entries = entries
        self.rows = rows
        self.is_diagonal = is_diagonal

    def array(self) -> Array:
        F = np.eye(self.rows.width)
        F[self.entries] = self.rows.array()
        return F

    def apply(self, v: Vector) -> None:
        """v ← F v"""
        changed = self.rows.times(v)
        for k in range(changed.size):
            v.put(self.entries[k], changed.values[k])

    def apply_to_rows(self, A: Matrix) -> None:
        """A ← A Fᵀ"""
        if self.is_diagonal:
            for k, j in enumerate(self.entries):
                for i in range(A.height):
                    A.row(i)[j] *= self.rows.at(k, j)
            return
        changed = A.product_transposed(self.rows)
        for k in range(changed.width):
            j = self.entries[k]
            for i in range(A.height):
                A.values[i * A.width + j] = changed.values[i * changed.width + k]

    def after(self, H: Matrix) -> Matrix:
        """H F"""
        result = H.copy()
        for j in self.entries:
            for i in range(H.height):
                result.put(i, j, 0.0)
        for k in range(self.rows.height):
            j = self.entries[k]
            for i in range(H.height):
                result.add_row(i, self.rows, k, H.at(i, j))
        return result

    def propagate(self, Sigma: Matrix) -> None:
        """Σ ← F Σ Fᵀ, for a symmetric Σ. Only the rows and columns of the entries are touched."""
        size = Sigma.width
        changed = self.rows.product(Sigma)
        self.apply_to_rows(changed)
        for k in range(changed.height):
            i = self.entries[k]
            row = changed.row(k)
            for j in range(size):
                Sigma.values[i * size + j] = row[j]
                Sigma.values[j * size + i] = row[j]


def _vector(size: int) -> Vector:
    """As `Vector(size)`, without the cost of a call through Python."""
    vector: Vector = Vector.__new__(Vector)
    vector.size = size
    vector.buffer = pointers.zeros(size)
    vector.values = pointers.doubles(vector.buffer)
    return vector


def _matrix(height: int, width: int) -> Matrix:
    matrix: Matrix = Matrix.__new__(Matrix)
    matrix.height = height
    matrix.width = width
    matrix.buffer = pointers.zeros(height * width)
    matrix.values = pointers.doubles(matrix.buffer)
    return matrix


def vector_of(values: Array | Sequence[float]) -> Vector:
    array = np.asarray(values, float)
    return Vector(array.size, array.tobytes())


def matrix_of(values: Array) -> Matrix:
    height, width = values.shape
    return Matrix(height, width, np.asarray(values, float).tobytes())


def identity_matrix(height: int, width: int) -> Matrix:
    """Its first rows."""
    matrix = _matrix(height, width)
    for i in range(height):
        matrix.put(i, i, 1.0)
    return matrix


def identity_rows(entries: list[int], size: int) -> Matrix:
    rows = _matrix(len(entries), size)
    for k in range(len(entries)):
        rows.put(k, entries[k], 1.0)
    return rows


def jacobian_of(F: Array) -> Jacobian:
    """A vector stands for a diagonal matrix."""
    square = np.diag(F) if F.ndim == 1 else F
    entries = np.flatnonzero((square != np.eye(len(square))).any(axis=1)).tolist()
    return Jacobian(entries, matrix_of(square[entries]), F.ndim == 1)


def diagonal_entry(entries: Sequence[float], i: int) -> float:
    """Of a square matrix that is given row by row, as messages give their covariances."""
    return entries[i * (int(math.sqrt(len(entries))) + 1)]
