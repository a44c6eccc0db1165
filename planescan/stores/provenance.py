"""The attributes that say what computed a result: the versions, the back ends and the devices."""

import json
from collections.abc import Mapping
from typing import Any

import jax

from ..errors import warn
from ..method import METHOD_VERSION
from ..version import __version__

METHOD_USED, LATER_METHODS = "method_version", "later_method_versions"
LATER_PASSES = "later_passes"


def versions() -> dict[str, Any]:
    """A store keeps those of its first run."""
    return {
        "planescan_version": __version__,
        "jax_version": jax.__version__,
        METHOD_USED: METHOD_VERSION,
    }


def methods_of(attrs: Mapping[str, Any]) -> list[int]:
    """The versions of the method that have worked on a result, in the order of their first runs."""
    # Releases that did not record their method are told apart by the format that they wrote.
    first = attrs.get(METHOD_USED, 1 if attrs.get("format_version") == 1 else 2)
    return [first, *json.loads(attrs.get(LATER_METHODS, "[]"))]


def this_method_noted(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes to change before this version of the method adds cells to a result."""
    first, *later = known = methods_of(attrs)
    if METHOD_VERSION in known:
        return {}
    return {METHOD_USED: first, LATER_METHODS: json.dumps([*later, METHOD_VERSION])}


def this_pass_noted(attrs: Mapping[str, Any], effort: int) -> dict[str, Any]:
    """The attributes to change before a pass with this effort rewrites tiles."""
    efforts = json.loads(attrs.get(LATER_PASSES, "[]"))
    return (
        {} if effort == 1 or effort in efforts else {LATER_PASSES: json.dumps([*efforts, effort])}
    )


def same_arithmetic(before: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    """Whether the cells that a scan had would have kept their bits, had it been overwritten."""
    earlier, later = before.get("backend", ""), now.get("backend", "")
    return later.startswith(earlier) or "xla" not in earlier + later


def warn_of_other_method(attrs: Mapping[str, Any], name: str) -> None:
    if others := [version for version in methods_of(attrs) if version != METHOD_VERSION]:
        warn(
            f"{name} was computed with method version {' and '.join(map(str, others))}, and this "
            f"planescan has method version {METHOD_VERSION}, which may judge an orbit differently. "
            "Its cells are kept, and any new ones follow the present method. For a result of one "
            "method, scan anew: into another store, or with overwrite=True or --overwrite."
        )


def with_earlier_values(attrs: Mapping[str, Any], latest: Mapping[str, str]) -> dict[str, str]:
    """Each of the latest attributes after the values that it has had, as in "cuda; cpu"."""
    values = {key: [*attrs.get(key, "").split("; "), value] for key, value in latest.items()}
    return {key: "; ".join(filter(None, dict.fromkeys(some))) for key, some in values.items()}
