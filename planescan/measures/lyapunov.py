"""The largest Lyapunov exponent, its error, the regime, and whether that can be trusted."""

import numpy as np

from ..orbits import Context, Output, Reading, flags


def mle(name: str, context: Context) -> Reading:
    output = Output(name, context.rule.dtype, "largest Lyapunov exponent")
    return Reading(output, lambda row: row.verdict.mle / row.timing.time_step, needs_verdict=True)


def mle_error(name: str, context: Context) -> Reading:
    output = Output(name, context.rule.dtype, "error of the largest Lyapunov exponent")
    return Reading(
        output, lambda row: row.verdict.mle_error / row.timing.time_step, needs_verdict=True
    )


def regime(name: str, context: Context) -> Reading:
    attrs = flags({code: code.name.lower() for code in context.rule.regimes})
    output = Output(name, np.int8, "regime", attrs=attrs)
    return Reading(output, lambda row: row.verdict.regime, needs_verdict=True)
