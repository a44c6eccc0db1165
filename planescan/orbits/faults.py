"""Why a flow that switches, or a return map, could not be followed any further.

A step that fails gives NaN, as an escape does, so that no loop has to carry the reason. The stage
here takes the last block again to find it.
"""

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import NEXT, Values, rough

from ..integration import Fault
from ..numerics import generic_vector
from ..steppers import Dynamics, Rule
from .observer import LONGEST_BLOCK, Block
from .stage import Changes, stage


@stage(goes=("verdict",), brief=True)
def diagnose(rule: Rule, row: Values, shared: Values) -> Changes:
    """`point` is the state as the block began."""
    dynamics = Dynamics(rule, row["parameters"])

    def step(now: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        return *dynamics.step_and_fault(now[0]), now[2] + 1

    zero = jnp.zeros((), rule.dtype)
    first: tuple[jax.Array, ...] = row["point"], zero, zero
    end, fault, _ = lax.while_loop(
        lambda now: jnp.isfinite(now[0]).all() & (now[2] < LONGEST_BLOCK), step, first
    )
    stuck = Fault.NO_CROSSING if rule.switching is None else Fault.SLIDING
    fault = jnp.where(jnp.isfinite(end).all(), float(stuck), fault)
    return {"fault": fault, NEXT: shared["to verdict"]}


def is_stuck(block: Block) -> jax.Array | bool:
    """Whether it rests on its section, or on a jump of its rate. No step fails there."""
    dynamics = block.dynamics
    if dynamics.rule.rate is not None:
        return is_at_rest(dynamics, block.state, block.sizes)
    if dynamics.rule.switching is None:
        return False
    rests = (rough(dynamics.field(block.state)) == 0).all()
    return rests & is_on_a_jump(dynamics, block.state, block.sizes)


def is_at_rest(
    dynamics: Dynamics, state: jax.Array, sizes: jax.Array, digits: float = 1 / 2
) -> jax.Array:
    """Whether the flow of a return map has stopped, to this share of the digits.

    A spiral into a rest point crosses for ever, and would pass for a cycle.
    """
    rule = dynamics.rule
    ways = jnp.stack([generic_vector(rule.size, k).astype(rule.dtype) for k in range(2)])
    slopes = jax.vmap(lambda way: jax.jvp(dynamics.flow_rate, (state,), (way,))[1])
    usual = jnp.abs(slopes(ways * rule.magnitude(sizes))).max(axis=0)
    least = float(jnp.finfo(rule.dtype).eps) ** digits * usual
    return (rough(jnp.abs(dynamics.flow_rate(state)) - least) <= 0).all()


def is_on_a_jump(dynamics: Dynamics, state: jax.Array, sizes: jax.Array) -> jax.Array:
    """Whether the rate jumps right beside a state. Its Jacobian then says nothing of stability."""
    rule, eps = dynamics.rule, float(jnp.finfo(dynamics.rule.dtype).eps)
    size = rule.magnitude(sizes)
    way = generic_vector(rule.size).astype(rule.dtype) * jnp.where(size > 0, size, 1)
    here = dynamics.field(state)

    def change(share: jax.Array) -> jax.Array:
        return jnp.abs(dynamics.field(state + share * way) - here)

    shares = eps**0.5 * jnp.array([1, -1, 64, -64], rule.dtype)
    near, far = lax.map(change, shares).reshape(2, 2, -1)
    return (near > far / 2 + 64 * eps * size / dynamics.dt).any()
