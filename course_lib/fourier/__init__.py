"""European and digital options from a characteristic function."""

from course_lib.fourier.carr_madan import carr_madan_calls
from course_lib.fourier.cos import cos_puts
from course_lib.fourier.lewis import lewis_puts
from course_lib.fourier.pricer import SOLVER as SOLVER
from course_lib.fourier.pricer import greeks, price
from course_lib.fourier.pricer import why_not as why_not

__all__ = ["carr_madan_calls", "cos_puts", "greeks", "lewis_puts", "price"]
