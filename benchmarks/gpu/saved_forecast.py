"""forecast.json, in which `forecast.py --save` leaves its rates for measure.py.

It has the million cells a second by card, plane and mode, and then by the side of the plane.
"""

import json
from pathlib import Path

FILE = Path(__file__).with_name("forecast.json")


def saved_rates(card: str, plane: str, mode: str) -> dict[int, float]:
    """In cells a second, by the side of the plane. Empty if this case was never saved."""
    rates = json.loads(FILE.read_text()).get(f"{card}-{plane}-{mode}", {})
    return {int(side): 1e6 * rate for side, rate in rates.items()}


def save_rates(card: str, plane: str, mode: str, rates: dict[int, float]) -> None:
    """The other cases stay as they are."""
    cases = json.loads(FILE.read_text())
    cases[f"{card}-{plane}-{mode}"] = {side: round(rate / 1e6, 2) for side, rate in rates.items()}
    lines = (f"  {json.dumps(case)}: {json.dumps(cases[case])}" for case in sorted(cases))
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
