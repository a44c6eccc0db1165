"""Match names as Python matches identifiers, for which `µ` and `μ` are the same."""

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
    return next((other for other in known if normal(other) == normal(name)), name)


def respelled(values: Mapping[Any, Any], known: Iterable[Any]) -> dict[str, Any]:
    known, result = list(known), {}
    for name, value in values.items():
        if (match := spelled(name, known)) in result:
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
