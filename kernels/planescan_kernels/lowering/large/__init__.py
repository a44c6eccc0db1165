"""The rules for arrays that are too large to unroll. An operation with none is unrolled."""

from ..elementwise import RULES as _ELEMENTWISE
from ..interpreter import Rule
from . import indexing, reductions, shapes
from .elementwise import across, name

RULES: dict[str, Rule] = (
    {operation: across(rule) for operation, rule in _ELEMENTWISE.items()}
    | {"name": name}
    | indexing.RULES
    | reductions.RULES
    | shapes.RULES
)
