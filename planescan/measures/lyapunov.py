"""The largest Lyapunov exponent, its error, and the regime that follows from them."""

import numpy as np

from .option import Context, Output, Reading, flags
from .orbit import Regime


def mle(name: str, context: Context) -> Reading:
    output = Output(name, context.rule.dtype, "largest Lyapunov exponent")
    return Reading(output, lambda outcome: outcome.mle, needs_verdict=True)


def mle_error(name: str, context: Context) -> Reading:
    output = Output(name, context.rule.dtype, "error of the largest Lyapunov exponent")
    return Reading(output, lambda outcome: outcome.mle_error, needs_verdict=True)


def regime(name: str, _: Context) -> Reading:
    attrs = flags({code: code.name.lower() for code in Regime})
    output = Output(name, np.int8, "regime", attrs=attrs)
    return Reading(output, lambda outcome: outcome.regime, needs_verdict=True)
