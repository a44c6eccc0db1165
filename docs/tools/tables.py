"""Rewrite the tables of thresholds in the reference from the classes that hold them."""

import re
from pathlib import Path

from planescan.method import basins, criteria, integrators

PAGE = Path(__file__).parents[1] / "reference" / "thresholds.md"


def number(value):
    return f"{value:,}" if isinstance(value, int) else re.sub(r"e\+?(-?)0?", r"e\1", f"{value:g}")


def table(marked):
    lines = [marked[1], "", "| Name | Value | Meaning | Origin |", "|---|---|---|---|"]
    thresholds = (vars(basins) | vars(criteria) | vars(integrators))[marked[2]]
    for name, (value, meaning, origin, cases) in thresholds.declared().items():
        values = [number(value), *(f"{case}: {number(other)}" for case, other in cases.items())]
        lines.append(f"| `{name}` | {'; '.join(values)} | {meaning} | {origin} |")
    return "\n".join(lines)


def with_tables(text):
    """A comment in the page names the class for the table that follows it."""
    return re.sub(r"(<!-- (\w+Criteria) -->)(\n(\n\|.*)+)?", table, text)


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text("utf-8")), "utf-8")
