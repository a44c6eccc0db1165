"""Match names as Python does, for which `µ` and `μ` are the same, as are `A[0,1]` and `A[0, 1]`."""

import ast
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from .errors import PlanescanError


def normal(name: str) -> str:
    return unicodedata.normalize("NFKC", name)


def folded(name: str) -> str:
    """As a file system that ignores case sees it."""
    return normal(name).casefold()


def spelled(name: Any, known: Iterable[Any]) -> Any:
    """The known name that it matches, or else itself."""
    known = [other for other in known if isinstance(other, str)]
    if not isinstance(name, str) or name in known:
        return name
    meant = entry_steps(name) or normal(name)
    return next((other for other in known if (entry_steps(other) or normal(other)) == meant), name)


def entry_steps(name: Any) -> tuple[Any, ...]:
    """`A[0, 1]` or `A[0][1]` as ("A", 0, 1), `p.r` or `p["r"]` as ("p", "r"), and else nothing."""
    if not isinstance(name, str) or not ("[" in name or "." in name):
        return ()
    try:
        steps = _steps(ast.parse(name.strip(), mode="eval").body)
    except (SyntaxError, ValueError, TypeError, RecursionError):
        return ()
    return steps if len(steps) > 1 else ()


def _steps(node: ast.expr) -> tuple[Any, ...]:
    match node:
        case ast.Name(id=root):
            return (root,)
        case ast.Attribute(value=holder, attr=field):
            return *_steps(holder), field
        case ast.Subscript(value=holder, slice=index):
            parts = index.elts if isinstance(index, ast.Tuple) else [index]
            # A shell takes the quotes out of p["r"].
            keys = tuple(k.id if isinstance(k, ast.Name) else ast.literal_eval(k) for k in parts)
            if all(type(key) in (int, str) for key in keys):
                return *_steps(holder), *keys
    raise ValueError


def respelled(values: Mapping[Any, Any], known: Iterable[Any]) -> dict[str, Any]:
    known, result = list(known), dict[str, Any]()
    for name, value in values.items():
        if (match := spelled(name, [*known, *result])) in result:
            raise PlanescanError(f"{match} is given twice, in two spellings. Remove one.")
        result[match] = value
    return result


def labelled(values: Any) -> Mapping[str, Any] | None:
    """A mapping, named tuple, pandas Series or xarray DataArray by name, if it has names."""
    if isinstance(values, Mapping):
        return values
    labels: Any = getattr(values, "_fields", None)
    if labels is None and getattr(values, "ndim", None) == 1:
        indexes = getattr(values, "indexes", None)
        labels = getattr(values, "index", None) if indexes is None else indexes.get(values.dims[0])
        values = getattr(values, "values", values)
    if labels is None or not all(isinstance(label, str) for label in labels):
        return None
    if len(set(labels)) < len(labels):
        raise PlanescanError(f"The labels {list(labels)} name something twice. Remove one.")
    return dict(zip(labels, values, strict=True))
