"""Small dense linear systems, for compiled code.

numba's np.linalg.solve is slow to compile, and on a dozen unknowns it spends longer in
reaching LAPACK than this takes in all.
"""

from course_lib.checks import Vector
from course_lib.compiler import compiled


@compiled
def solve_in_place(system: Vector) -> None:
    """Turn the last column of [A | b] into the x with Ax = b.

    This is Gauss-Jordan elimination with row pivots. A singular A gives inf or NaN.
    """
    size = len(system)
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            pivot = i if abs(system[i, k]) > abs(system[pivot, k]) else pivot
        scale = 1 / system[pivot, k]
        for j in range(size + 1):
            system[pivot, j], system[k, j] = system[k, j], scale * system[pivot, j]
        for i in range(size):
            factor = system[i, k] if i != k else 0.0
            for j in range(size, k, -1):
                system[i, j] -= factor * system[k, j]
