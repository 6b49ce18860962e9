"""Stacks of small matrices, with the shape [p, p, n], and of vectors, [p, n].

For p of 2 or 3, whole-array arithmetic on each entry is several times faster than numpy's batched linear algebra.
"""

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.segments import Segments

TRIANGLES = {size: np.tril_indices(size) for size in (1, 2, 3)}
_IDENTITIES = {size: np.broadcast_to(np.eye(size)[:, :, None], (size, size, 1)) for size in range(1, 7)}
_NEXT = np.array([1, 2, 0])
_AFTER_NEXT = np.array([2, 0, 1])


def dot(a: Array, b: Array) -> Array:
    total = a[0] * b[0]
    for k in range(1, len(a)):
        total += a[k] * b[k]
    return total


def path_at(columns: Array, coefficients: Array, segments: Segments) -> Array:
    """`dot` of a design matrix, whose first column is all ones, with the coefficients of each element's segment."""
    total = segments.repeat(coefficients[0])
    for column, own in zip(columns[1:], coefficients[1:], strict=True):
        term = segments.repeat(own)
        term *= column
        total += term
    return total


def moments_of(columns: Array, values: Array, segments: Segments) -> Array:
    """Each segment's sum of each such column times the values."""
    return np.array([segments.sum(values), *(segments.sum(column * values) for column in columns[1:])])


def apply(matrix: Array, vector: Array) -> Array:
    return dot(matrix.swapaxes(0, 1), vector)


def product(a: Array, b: Array) -> Array:
    return dot(a.swapaxes(0, 1)[:, :, None], b[:, None])


def outer(a: Array, b: Array) -> Array:
    return a[:, None] * b[None]


def identity(size: int) -> Array:
    return _IDENTITIES[size]


def trace(matrix: Array) -> Array:
    return sum((matrix[k, k] for k in range(1, len(matrix))), matrix[0, 0])


def gram(segments: Segments, a: Array, b: Array) -> Array:
    """The sums of a_i b_j in each segment, where these are known to be symmetric."""
    sums = np.empty((len(a), len(a), len(segments)))
    for i in range(len(a)):
        sums[i, : i + 1] = sums[: i + 1, i] = segments.sum(a[i] * b[: i + 1])
    return sums


def invert(matrix: Array) -> tuple[Array, Array]:
    """The inverse and the determinant. A singular matrix gives non-finite entries, never an exception."""
    size = len(matrix)
    if size == 1:
        return 1 / matrix, matrix[0, 0]
    if size == 2:
        adjugate = np.array([[matrix[1, 1], -matrix[0, 1]], [-matrix[1, 0], matrix[0, 0]]])
    else:
        below = matrix.take(_NEXT, axis=0)
        two_below = matrix.take(_AFTER_NEXT, axis=0)
        cofactors = below.take(_NEXT, axis=1) * two_below.take(_AFTER_NEXT, axis=1)
        cofactors -= below.take(_AFTER_NEXT, axis=1) * two_below.take(_NEXT, axis=1)
        adjugate = cofactors.swapaxes(0, 1)
    determinant = dot(matrix[0], adjugate[:, 0])
    return adjugate / determinant, determinant


def least_squares(sums: Array, moments: Array) -> tuple[Array, Array]:
    """Solve normal equations, giving zero to each column that adds nothing to those before it. Also gives the rank."""
    size = len(sums)
    reduced = sums.copy()
    right = moments.copy()
    pivots = np.zeros_like(right)
    for k in range(size):
        np.divide(1, reduced[k, k], out=pivots[k], where=reduced[k, k] > 1e-10 * (sums[k, k] + sums[0, 0]))
        for i in range(k + 1, size):
            factor = reduced[i, k] * pivots[k]
            reduced[i, k:] -= factor * reduced[k, k:]
            right[i] -= factor * right[k]
    for k in reversed(range(size)):
        for j in range(k + 1, size):
            right[k] -= reduced[k, j] * right[j]
        right[k] *= pivots[k]
    return right, (pivots > 0).sum(axis=0)


def solve(matrix: Array, right: Array) -> Array:
    """Solve larger systems, [q, q, n] against [q, r, n], near enough positive definite to need no pivoting."""
    size = len(matrix)
    both = np.concatenate([matrix, right], axis=1)
    for k in range(size):
        row = both[k, k:] / both[k, k]
        both[:, k:] -= both[:, k, None] * row
        both[k, k:] = row
    return both[:, size:]


def eigenvalues(matrix: Array) -> Array:
    """[p, n], of symmetric matrices. Those of a matrix that is not finite are not either."""
    if len(matrix) == 2:
        middle = trace(matrix) / 2
        gap = np.hypot(matrix[0, 0] - middle, matrix[1, 0])
        return np.array([middle - gap, middle + gap])
    finite = np.isfinite(matrix).all(axis=(0, 1))
    return np.where(finite, np.linalg.eigvalsh(np.where(finite, matrix, 0).T).T, np.nan)


def positive_part(matrix: Array) -> Array:
    """The nearest matrix without negative eigenvalues."""
    if len(matrix) == 1:
        return np.maximum(matrix, 0)
    if len(matrix) == 2:
        middle = trace(matrix) / 2
        gap = np.hypot(matrix[0, 0] - middle, matrix[1, 0])
        largest_only = (matrix - identity(2) * (middle - gap)) * np.maximum(middle + gap, 0) / (2 * gap + 1e-300)
        return np.where(middle >= gap, matrix, np.where(middle + gap > 0, largest_only, 0))
    minors = np.array([matrix[0, 0], invert(matrix[:2, :2])[1], invert(matrix)[1]])
    at = np.flatnonzero((minors <= 0).any(axis=0) & np.isfinite(matrix).all(axis=(0, 1)))
    values, vectors = np.linalg.eigh(np.moveaxis(matrix[..., at], -1, 0))
    vectors = np.moveaxis(vectors, 0, -1)
    nearest = matrix.copy()
    nearest[..., at] = product(vectors * np.maximum(values.T, 0), vectors.swapaxes(0, 1))
    return nearest


def cholesky(matrix: Array) -> Array:
    root = np.zeros_like(matrix)
    rest = matrix.copy()
    for k in range(len(matrix)):
        root[k:, k] = np.where(rest[k, k] > 1e-14, rest[k:, k] / np.sqrt(np.abs(rest[k, k])), 0)
        rest -= root[:, None, k] * root[None, :, k]
    return root


def corner(values: Array, size: int) -> Array:
    """Matrices that are zero but for their first entry."""
    matrix = np.zeros((size, size, len(values)))
    matrix[0, 0] = values
    return matrix


def from_triangles(triangles: Array) -> Array:
    """Symmetric 3 x 3 matrices from their lower triangles, [n, 6]."""
    matrix = np.empty((3, 3, len(triangles)))
    matrix[TRIANGLES[3]] = matrix[TRIANGLES[3][::-1]] = triangles.T
    return matrix


def linear_form(vectors: Array, first: Array, second: Array) -> Array:
    """x'v for x = (1, first, second), with vectors [n, 3] and the others [n, k]."""
    a, b, c = vectors.T.copy()[:, :, None]
    return a + b * first + c * second


def quadratic_form(triangles: Array, first: Array, second: Array) -> Array:
    """x'Mx for the same x, with M as lower triangles [n, 6]."""
    aa, ab, bb, ac, bc, cc = triangles.T.copy()[:, :, None]
    return aa + first * (2 * ab + bb * first) + second * (2 * (ac + bc * first) + cc * second)
