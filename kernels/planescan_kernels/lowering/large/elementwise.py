"""An operation on each element of a formula is the operation on one."""

from jax.extend.core import JaxprEqn

from ...program import ROUGH
from ..formulas import Formula, Value, as_formula
from ..interpreter import Interpreter, Rule, array_of, result_type
from ..linear import RULES


def across(rule: Rule) -> Rule:
    def on_formulas(interpreter: Interpreter, equation: JaxprEqn, *operands: Value) -> Formula:
        elements = (array_of([as_formula(operand).node], ()) for operand in operands)
        return Formula(rule(interpreter, equation, *elements).item(), result_type(equation).shape)

    return on_formulas


def name(interpreter: Interpreter, equation: JaxprEqn, operand: Value) -> Value:
    if equation.params["name"] != ROUGH:  # a linear map is not rewritten as a matrix
        return operand
    marked: Formula = across(RULES["name"])(interpreter, equation, operand)
    return marked
