"""Whether the integrator has thrown an orbit off its course.

A look at every step would cost a fifth of the time. But a thrown orbit ends its block where it has
not been before, and only such a block is taken again, step by step.
"""

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import Values, repeat, rough, seldom

from ..integration import leaves_domain
from .observer import Block

# A step is wild if its slopes disagree by this share of their size, and by as much as the
# variable's. That is taken some steps later, or the onset of any motion would look wild.
_WILD, _LATER = 0.7, 8
_WIDTHS = 4  # of a variable's range so far; beyond that, or with a new sign, it is somewhere new


def has_wild_step(block: Block, box: jax.Array, size: jax.Array) -> tuple[jax.Array, jax.Array]:
    """`box` holds the lowest and highest states so far. Gives the new one too."""
    dynamics, (low, high), state = block.dynamics, rough(box), rough(block.state)
    beyond = rough(jnp.maximum(low - state, state - high) - _WIDTHS * (high - low)) > 0
    new_sign = ((low >= 0) & (state < 0)) | ((high <= 0) & (state > 0))

    def step(now: Values) -> Values:
        before = now["state"]
        apart, slopes = rough(jnp.abs(dynamics.disagreement(before)))
        thrown = jnp.where((apart > _WILD * slopes) & (apart > now["thrown"]), apart, now["thrown"])
        after = dynamics.lift(before)
        leaves = leaves_domain(dynamics.field, before, after, jnp.where(new_sign, size, jnp.inf))
        if dynamics.rule.switching is not None:
            leaves &= ~dynamics.move(before).jumped
        return {
            "state": dynamics.rule.wrap(after),
            "peak": jnp.maximum(now["peak"], jnp.abs(before)),
            "thrown": thrown,
            "wild": now["wild"] | leaves,
        }

    def some_steps(now: Values) -> Values:
        first = {name: now[name] for name in ("state", "peak", "wild")}
        end = repeat(jnp.int32(_LATER), step, first | {"thrown": jnp.zeros_like(size)})
        wild = end["wild"] | (rough(now["thrown"] * dynamics.dt - end["peak"]) > 0).any()
        return end | {"wild": wild, "left": now["left"] - _LATER}

    left = jnp.where((beyond | new_sign).any(), block.steps + _LATER, 0)
    first = {"state": block.first, "peak": size, "thrown": jnp.zeros_like(size)}
    first |= {"wild": jnp.bool_(False), "left": left}
    end = lax.while_loop(lambda now: seldom((now["left"] > 0) & ~now["wild"]), some_steps, first)
    return end["wild"], jnp.stack([jnp.minimum(low, state), jnp.maximum(high, state)])
