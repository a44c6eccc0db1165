"""How to go through a jaxpr, closed or not, in every supported version of JAX.

`walk` visits the jaxprs that are nested in one, and `interpret` evaluates one on values of any
kind. Whatever searches, digests, rewrites or lowers a jaxpr is built on these two.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import JaxprEqn, Literal, jaxprs_in_params

Call = Callable[[Any, Sequence[Any]], list[Any]]  # evaluates a jaxpr on some arguments
Visit = Callable[[Any, Callable[[Any], Any]], Any]

# The primitives that only call a jaxpr, with the parameter that holds it.
PLAIN_CALLS = {
    **dict.fromkeys(("jit", "remat2", "checkpoint"), "jaxpr"),
    **dict.fromkeys(("closed_call", "eval_jaxpr"), "call_jaxpr"),
}
CALLS = PLAIN_CALLS | dict.fromkeys(("custom_jvp_call", "custom_vjp_call"), "call_jaxpr")
HIGH_LEVEL = "call_hi_primitive"  # a composite operation of newer JAX versions


def opened(closed: Any) -> Any:
    return getattr(closed, "jaxpr", closed)


def walk(item: Any, visit: Visit, visited: dict[Any, Any] | None = None) -> Any:
    """`item` with `visit(jaxpr, descend)` in place of each jaxpr, also within lists and tuples.

    `descend(parameter)` continues the walk in a parameter of one of that jaxpr's equations. A jaxpr
    that is called in several places is visited once, and what is unchanged stays the same object.
    """
    visited = {} if visited is None else visited
    if isinstance(item, list | tuple):
        parts = [walk(part, visit, visited) for part in item]
        if all(map(operator.is_, parts, item)):
            return item
        return parts if isinstance(item, list) else tuple(parts)
    if not hasattr(item, "eqns"):
        return item
    if item not in visited:
        visited[item] = visit(item, partial(walk, visit=visit, visited=visited))
    return visited[item]


def all_equations(closed: Any) -> Iterator[JaxprEqn]:
    """At any depth. Those of a function that is called in several places come once."""
    found: list[JaxprEqn] = []

    def collect(jaxpr: Any, descend: Callable[[Any], Any]) -> None:
        found.extend(jaxpr.eqns)
        descend([inner for equation in jaxpr.eqns for inner in jaxprs_in_params(equation.params)])

    walk(closed, collect)
    return iter(found)


def interpret(
    closed: Any,
    arguments: Sequence[Any],
    constant: Callable[[Any, Any], Any],
    evaluate: Callable[[JaxprEqn, list[Any]], Sequence[Any]],
) -> list[Any]:
    """With `constant(value, dtype)` and `evaluate(equation, operands)` in place of JAX's own."""
    jaxpr = opened(closed)
    values: dict[Any, Any] = dict(zip(jaxpr.invars, arguments, strict=True))
    for variable, value in zip(jaxpr.constvars, getattr(closed, "consts", ()), strict=True):
        values[variable] = constant(value, variable.aval.dtype)

    def read(atom: Any) -> Any:
        if isinstance(atom, Literal):
            return constant(atom.val, getattr(atom.aval, "dtype", None))
        return values[atom]

    for equation in _needed(jaxpr):
        results = evaluate(equation, [read(atom) for atom in equation.invars])
        values.update(zip(equation.outvars, results, strict=True))
    return [read(atom) for atom in jaxpr.outvars]


def _needed(jaxpr: Any) -> list[JaxprEqn]:
    """The equations that matter. Those with effects stay, so that they are refused, not lost."""
    wanted = {id(atom) for atom in jaxpr.outvars}
    kept = []
    for equation in reversed(jaxpr.eqns):
        if equation.effects or any(id(variable) in wanted for variable in equation.outvars):
            kept.append(equation)
            wanted.update(map(id, equation.invars))
    return kept[::-1]


def literals(closed: Any) -> list[Any]:
    """Those of the outermost level, in the order in which they are read."""
    atoms = [
        *(atom for equation in closed.eqns for atom in equation.invars),
        *opened(closed).outvars,
    ]
    return [atom for atom in atoms if isinstance(atom, Literal)]


def types_of(atoms: Sequence[Any]) -> list[Any]:
    """The shape and dtype of each variable or literal."""
    return [atom.aval for atom in atoms]


def result_type(equation: JaxprEqn) -> Any:
    """The shape and dtype of an equation's first result."""
    return equation.outvars[0].aval


def specs_of(types: Sequence[Any]) -> list[jax.ShapeDtypeStruct]:
    return [jax.ShapeDtypeStruct(aval.shape, aval.dtype) for aval in types]


def as_results(equation: JaxprEqn, returned: Any) -> list[Any]:
    """A list of what a primitive, or a rule for it, has returned."""
    return list(returned) if equation.primitive.multiple_results else [returned]


def bind(equation: JaxprEqn, operands: Sequence[Any], **changed: Any) -> list[Any]:
    """Let JAX do the operation, with any derivative of its own, and with `changed` parameters."""
    params: Any = equation.primitive.get_bind_params(equation.params | changed)
    functions, params = params if isinstance(params, tuple) else ((), params)
    return as_results(equation, equation.primitive.bind(*functions, *operands, **params))


def definition(equation: JaxprEqn, function: Callable[..., Any]) -> Any:
    """The jaxpr of `function(*operands, **params)`."""
    trace = jax.make_jaxpr(lambda *operands: function(*operands, **equation.params))
    return trace(*specs_of(types_of(equation.invars)))


def callee(equation: JaxprEqn) -> Any:
    """The jaxpr that a call or a high-level operation stands for. None for other equations."""
    primitive: Any = equation.primitive
    if primitive.name == HIGH_LEVEL:
        return definition(equation, primitive.to_lojax)
    return equation.params[CALLS[primitive.name]] if primitive.name in CALLS else None


def is_partitionable(equation: JaxprEqn) -> bool:
    """The setting of `jax_threefry_partitionable` under which a random draw was traced."""
    with equation.ctx.manager:
        return bool(jax.threefry_partitionable.value)


def scan_counts(params: dict[str, Any]) -> tuple[int, int]:
    """How many operands of a scan are constants, and how many are carried."""
    if "num_consts" in params:
        return params["num_consts"], params["num_carry"]
    constants, carried, _ = params["ft_in"].unpack()
    return len(constants), len(carried)


def loop_operands(params: dict[str, Any], operands: Sequence[Any]) -> list[list[Any]]:
    """Of a `while`: the condition's constants, the body's constants, and the starts.

    Of a `scan`: the constants, the starts, and the arrays that it scans.
    """
    is_while = "cond_nconsts" in params
    a, b = (params["cond_nconsts"], params["body_nconsts"]) if is_while else scan_counts(params)
    return [list(operands[:a]), list(operands[a : a + b]), list(operands[a + b :])]


class TracedWhile:
    """The parts of a `while` equation, from which JAX can trace a new loop.

    Under vmap the condition has a value for each index of the leading axes, and `step` changes
    only those for which it holds.
    """

    def __init__(self, call: Call, params: dict[str, Any], operands: Sequence[Any]) -> None:
        self._call, self._condition, self._body = call, params["cond_jaxpr"], params["body_jaxpr"]
        self._for_condition, self._for_body, self.starts = loop_operands(params, operands)
        self.is_batched = bool(self._condition.out_avals[0].shape)

    def holds(self, carries: list[Any]) -> Any:
        return self._call(self._condition, [*self._for_condition, *carries])[0]

    def step(self, carries: list[Any]) -> Any:
        updates = self._call(self._body, [*self._for_body, *carries])
        if not self.is_batched:
            return updates
        return jax.tree.map(partial(where_leading, self.holds(carries)), updates, carries)


def where_leading(condition: Any, if_true: Any, if_false: Any) -> jax.Array:
    """`jnp.where`, for a condition whose axes are the first axes of `if_false`."""
    shape = condition.shape + (1,) * (if_false.ndim - condition.ndim)
    return jnp.where(condition.reshape(shape), if_true, if_false)
