"""The rules for arrays that are too large to unroll. An operation with none is unrolled."""

from . import indexing, reductions, shapes

RULES = indexing.RULES | reductions.RULES | shapes.RULES
