"""The attributes that say what computed a result."""

import pytest

from planescan.method import METHOD_VERSION
from planescan.stores import methods_of, this_method_noted, with_earlier_values


@pytest.mark.parametrize(
    ("attrs", "methods"),
    [
        ({"format_version": 1}, [1]),
        ({"format_version": 2}, [2]),
        ({"format_version": 2, "method_version": 7}, [7]),
        ({"format_version": 1, "method_version": 1, "later_method_versions": "[3, 2]"}, [1, 3, 2]),
    ],
)
def test_the_methods_of_a_result(attrs, methods):
    assert methods_of(attrs) == methods


def test_a_method_is_noted_once():
    attrs = {"format_version": 1}
    attrs |= this_method_noted(attrs)
    assert methods_of(attrs) == [1, METHOD_VERSION]
    assert this_method_noted(attrs) == {}


def test_each_value_of_what_ran_is_listed_once():
    attrs = {}
    for backend in ("cuda", "cpu", "cuda"):
        attrs |= with_earlier_values(attrs, {"backend": backend})
    assert attrs == {"backend": "cuda; cpu"}
