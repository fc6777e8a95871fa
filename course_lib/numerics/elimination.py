"""Small dense linear systems, for compiled code.

numba's np.linalg.solve is slow to compile, and on a dozen unknowns it spends longer in
reaching LAPACK than this takes in all.
"""

from course_lib.checks import Vector
from course_lib.compiler import compiled


@compiled
def solve_in_place(matrix: Vector, right: Vector) -> Vector:
    """Gaussian elimination with row pivots. A singular matrix gives inf or NaN."""
    size = len(right)
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            pivot = i if abs(matrix[i, k]) > abs(matrix[pivot, k]) else pivot
        right[k], right[pivot] = right[pivot], right[k]
        for j in range(size):
            matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        for i in range(k + 1, size):
            factor = matrix[i, k] / matrix[k, k]
            right[i] -= factor * right[k]
            for j in range(k + 1, size):
                matrix[i, j] -= factor * matrix[k, j]
    for k in range(size - 1, -1, -1):
        for j in range(k + 1, size):
            right[k] -= matrix[k, j] * right[j]
        right[k] /= matrix[k, k]
    return right
