"""Arguments for an elementary function, and its error in units of the last place."""

import math

import mpmath
import numpy as np

SAMPLES = 400


def any_size(rng, dtype, count=SAMPLES):
    """Both signs and every exponent, subnormals included."""
    info = np.finfo(dtype)
    exponents = rng.integers(info.minexp - info.nmant, info.maxexp - 1, count)
    return np.ldexp(rng.uniform(1, 2, count) * rng.choice([-1, 1], count), exponents).astype(dtype)


def special_values(dtype):
    info = np.finfo(dtype)
    sizes = [0, info.smallest_subnormal, info.tiny, 0.5, 1, 2, 3, 1e9, info.max, np.inf]
    return np.array([*sizes, *(-float(size) for size in sizes), np.nan], dtype)


def worst_error(computed, exact_function, *inputs):
    """The largest error in ulp, and where it is."""
    info = np.finfo(computed.dtype)
    errors = []
    with mpmath.workprec(160):
        largest = mpmath.mpf(float(info.max))
        for ours, *point in zip(computed.tolist(), *(x.tolist() for x in inputs), strict=True):
            exact = exact_function(*map(mpmath.mpf, point))
            if isinstance(exact, mpmath.mpc):
                assert math.isnan(ours), point
            elif abs(exact) > largest:
                assert ours == math.copysign(math.inf, exact), point
            else:
                assert math.isfinite(ours), point
                exponent = mpmath.mag(exact) - 1 if exact else info.minexp
                in_ulp = mpmath.ldexp(exact - ours, info.nmant - max(exponent, info.minexp))
                errors.append((abs(float(in_ulp)), point))
    assert len(errors) > SAMPLES
    return max(errors)
