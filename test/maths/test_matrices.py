"""Every operation of the small matrices against NumPy. The inputs are sparse, since the operations skip zeros."""

import numpy as np
import pytest
from support.seeds import seeds

from rolf_ros.maths.matrices import (
    Jacobian,
    Matrix,
    Vector,
    identity_matrix,
    identity_rows,
    jacobian_of,
    matrix_of,
    vector_of,
)


class Draw:
    """Three sizes, and arrays that are full, sparse or nearly empty."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.sizes = self.random.integers(1, 9, 3).tolist()
        self.density = (1.0, 0.5, 0.15)[seed % 3]

    def __call__(self, *shape):
        return self.random.normal(size=shape) * (self.random.random(shape) < self.density)

    def symmetric(self, size):
        half = self(size, size)
        return half + half.T

    def index(self, size):
        return int(self.random.integers(size))

    def entries(self, size):
        """Some, in any order."""
        return self.random.permutation(size)[: self.index(size + 1)].tolist()


def draws():
    return map(Draw, seeds(40))


def ours(value):
    return (matrix_of if value.ndim == 2 else vector_of)(value) if isinstance(value, np.ndarray) else value


def same(found, expected):
    found = found.array() if isinstance(found, Vector | Matrix | Jacobian) else found
    assert np.shape(found) == np.shape(expected)
    assert np.allclose(found, expected, rtol=1e-10, atol=1e-12), (found, expected)


def returns(expected, name, *given):
    """The method of the first operand gives that, in memory of its own, and changes no operand."""
    first, *others = operands = [ours(each) for each in given]
    found = getattr(first, name)(*others)
    same(found, expected)
    if isinstance(found, Vector | Matrix):
        found.array()[:] = np.nan
    for operand, original in zip(operands, given, strict=True):
        same(operand, original)


def becomes(expected, name, *given):
    """The method changes the first operand to that, and no other."""
    first, *others = [ours(each) for each in given]
    getattr(first, name)(*others)
    same(first, expected)
    for operand, original in zip(others, given[1:], strict=True):
        same(operand, original)


def padded(values, *shape):
    result = np.zeros(shape)
    common = tuple(map(slice, np.minimum(shape, values.shape)))
    result[common] = values[common]
    return result


def replaced(values, where, new):
    result = values.copy()
    result[where] = new
    return result


def test_they_start_as_zeros_and_share_their_memory_with_an_array():
    v, A = Vector(3), Matrix(2, 3)
    same(v, np.zeros(3))
    same(A, np.zeros((2, 3)))
    v.array()[1], A.array()[1, 2] = 4.0, 5.0
    assert (v.size, v.at(1), A.height, A.width, A.at(1, 2)) == (3, 4.0, 2, 3, 5.0)


def test_an_array_outlives_its_matrix():
    array = matrix_of(np.eye(3)).array()
    others = [matrix_of(np.full((3, 3), 7.0)) for _ in range(10)]
    same(array, np.eye(3))
    same(others[0], np.full((3, 3), 7.0))


def test_any_array_is_copied_as_its_values():
    values = np.arange(24.0).reshape(4, 6)
    for each in (values, values.T, values[::2, ::-3], values.astype(int), np.broadcast_to(values[0], (2, 6))):
        A, v = matrix_of(each), vector_of(each[:, 1])
        same(A, each)
        same(v, each[:, 1])
        assert not np.shares_memory(A.array(), each) and not np.shares_memory(v.array(), each)
    same(vector_of((1, 2.5)), [1, 2.5])


def test_empty_ones():
    assert (Vector(0).sum(), Vector(0).head(0), Matrix(0, 0).trace(), Matrix(0, 0).invert()) == (0, [], 0, 0)
    same(vector_of([]), np.zeros(0))
    same(Matrix(2, 0).product(Matrix(0, 3)), np.zeros((2, 3)))
    same(Matrix(0, 3).transposed_times(Vector(0)), np.zeros(3))


def test_vectors():
    for draw in draws():
        n, more, _ = draw.sizes
        v, w, i = draw(n), draw(n), draw.index(n)
        returns(v, 'copy', v)
        returns(padded(v, n + more), 'padded', v, n + more)
        returns(v[:i], 'head', v, i)
        returns(v[:i], 'cut', v, i)
        returns(v[i], 'at', v, i)
        returns(v.sum(), 'sum', v)
        returns(v.argmax(), 'largest', v)
        returns(v @ w, 'dot', v, w)
        becomes(replaced(v, i, 2.5), 'put', v, i, 2.5)
        becomes(-0.3 * v, 'scale', v, -0.3)
        becomes(v - 0.3 * w, 'add', v, w, -0.3)
        becomes(v + padded(w[:i], n), 'add', v, w[:i], 1.0)


def test_parts_of_a_matrix():
    for draw in draws():
        m, n, k = draw.sizes
        A, square, i, j = draw(m, n), draw(n, n), draw.index(m), draw.index(n)
        height, width = draw.index(m - i + 1), draw.index(n - j + 1)
        same(identity_matrix(m, m + n), np.eye(m, m + n))
        returns(A, 'copy', A)
        returns(padded(A, k, m), 'resized', A, k, m)
        returns(A[i : i + height, j : j + width], 'block', A, i, j, height, width)
        returns(A[i], 'row_as_list', A, i)
        returns(A[i, j], 'at', A, i, j)
        returns(A[:, j], 'column', A, j)
        returns(A.T, 'transposed', A)
        returns(square.diagonal(), 'diagonal', square)
        returns(square.trace(), 'trace', square)
        becomes(replaced(A, (i, j), 2.5), 'put', A, i, j, 2.5)
        becomes(replaced(A, i, 0.0), 'clear_row', A, i)


def test_products():
    for draw in draws():
        m, n, k = draw.sizes
        A, like, B, Sigma, v, w = draw(m, n), draw(m, n), draw(n, k), draw.symmetric(n), draw(n), draw(m)
        returns(A * v, 'with_columns_scaled', A, v)
        returns(np.trace(A @ like.T), 'dot', A, like)
        returns(A.T @ np.diag(w) @ A, 'weighted_square', A, w)
        returns(A @ v, 'times', A, v)
        returns(A.T @ w, 'transposed_times', A, w)
        returns(A @ B, 'product', A, B)
        returns(A @ B, 'product_transposed', A, B.T)
        returns(A @ Sigma @ A.T, 'sandwich', A, Sigma)


@pytest.mark.parametrize('name', ['with_columns_scaled', 'times', 'transposed_times', 'product', 'product_transposed'])
def test_a_product_refuses_factors_that_do_not_match(name):
    with pytest.raises(TypeError, match='do not match'):
        getattr(Matrix(2, 3), name)(Matrix(4, 4) if name.startswith('product') else Vector(4))


@pytest.mark.parametrize('factor', [-0.3, 0.0, 1.0])
def test_sums(factor):
    for draw in draws():
        m, n, k = draw.sizes
        A, B, square, v, i, j = draw(m, n), draw(k, n), draw(n, n), draw(n), draw.index(m), draw.index(k)
        like, smaller, U, entries = draw(m, n), draw(i, draw.index(n)), draw(k, m), draw.entries(n)
        block, picked = draw(len(entries), len(entries)), np.eye(n)[entries]
        becomes(factor * A, 'scale', A, factor)
        becomes(A + factor * like, 'add', A, like, factor)
        becomes(A + factor * padded(smaller, m, n), 'add', A, smaller, factor)
        becomes(square + factor * np.diag(v), 'add_to_diagonal', square, v, factor)
        becomes(replaced(A, i, A[i] + factor * v), 'add_to_row', A, i, v, factor)
        becomes(replaced(A, i, A[i] + factor * B[j]), 'add_row', A, i, B, j, factor)
        becomes(square + factor * np.outer(v, v), 'add_outer', square, v, factor)
        becomes(A + factor * U.T @ B, 'add_product', A, U, B, factor)
        becomes(square + factor * picked.T @ block @ picked, 'add_block', square, entries, block, factor)


def test_symmetric_results():
    for draw in draws():
        n, k, _ = draw.sizes
        Sigma, square, U, V = draw.symmetric(n), draw(n, n), draw(k, n), draw(k, n)
        becomes(Sigma + U.T @ V + V.T @ U, 'add_symmetric_product', Sigma, U, V)
        becomes((square + square.T) / 2, 'symmetrise', square)


def test_the_inverse_of_a_covariance_and_its_determinant():
    for draw in draws():
        n = draw.sizes[0]
        root, units = draw(n, n), 10 ** draw.random.uniform(-6, 6, n)
        plain = root @ root.T + 0.1 * np.eye(n)
        S = matrix_of(plain * np.outer(units, units))
        same(S.invert(), np.linalg.slogdet(plain)[1] + 2 * np.log(units).sum())
        same(S.array() * np.outer(units, units), np.linalg.inv(plain))


def test_the_inverse_of_a_matrix_that_is_not_symmetric():
    for draw in draws():
        n = draw.sizes[0]
        A = 0.1 * draw(n, n) + np.diag(draw.random.choice((-2.0, 2.0), n))
        inverse = matrix_of(A)
        same(inverse.invert(), np.linalg.slogdet(A)[1])
        same(inverse, np.linalg.inv(A))


def test_a_singular_matrix_has_no_inverse():
    with pytest.raises(ZeroDivisionError, match='singular'):
        matrix_of(np.ones((2, 2))).invert()


def test_a_jacobian_acts_as_the_whole_matrix():
    for draw in draws():
        m, n, _ = draw.sizes
        entries = draw.entries(n)
        rows, v, A, Sigma = draw(len(entries), n), draw(n), draw(m, n), draw.symmetric(n)
        F, whole = Jacobian(entries, matrix_of(rows)), replaced(np.eye(n), entries, rows)
        for name, operand, expected in (
            ('apply', v, whole @ v),
            ('apply_to_rows', A, A @ whole.T),
            ('propagate', Sigma, whole @ Sigma @ whole.T),
        ):
            changed = ours(operand)
            getattr(F, name)(changed)
            same(changed, expected)
        H = matrix_of(A)
        same(F.after(H), A @ whole)
        same(H, A)
        same(F, whole)


def test_a_jacobian_keeps_only_the_rows_that_are_not_the_identitys():
    for draw in draws():
        n = draw.sizes[0]
        entries = draw.entries(n)
        same(identity_rows(entries, n), np.eye(n)[entries])
        whole, diagonal = replaced(np.eye(n), entries, draw(len(entries), n)), replaced(np.ones(n), entries, 0.5)
        for given, expected in ((whole, whole), (diagonal, np.diag(diagonal))):
            F = jacobian_of(given)
            same(F, expected)
            assert (F.entries, F.is_diagonal) == (sorted(entries), given is diagonal)
