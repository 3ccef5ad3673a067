"""Flow units in their usual spellings. Values are never converted; unknown units pass through."""

import re
from collections.abc import Mapping
from typing import Any

from xlowflow.times.calendars import DAY

_WORDS = {
    r"\bcubic met(er|re)s?\b": "m3",
    r"\bcubic f(ee|oo)t\b": "ft3",
    r"\b(cumecs?|cms)\b": "m3/s",
    r"\b(cfs|cusecs?)\b": "ft3/s",
    r"\bmillimet(er|re)s?\b": "mm",
    r"\bmet(er|re)s?": "m",
    r"\b(foot|feet)": "ft",
    r"\blit(er|re)s?\b": "l",
    r"\bsec(ond)?s?\b": "s",
    r"\bdays?\b": "d",
    r"\b(hours?|hr)\b": "h",
    r"\s+per\s+": "/",
}
_SUPERSCRIPTS = str.maketrans("¹²³⁻−·", "123-- ")
_AMOUNTS = ("m3", "ft3", "l", "mm", "m", "kg m-2")
_STEPS_PER_DAY = {"s-1": DAY, "h-1": 24, "d-1": 1}
VOLUMES = ("m3", "ft3", "l")


def parse(units: str | None) -> tuple[str, str] | None:
    """The amount and the time unit of a known rate; the latter is empty for a bare amount."""
    if not units or re.match(r"\s*Mm", units):  # mega, not milli
        return None
    text = units.strip().strip("[]").lower().translate(_SUPERSCRIPTS)
    for pattern, symbol in _WORDS.items():
        text = re.sub(pattern, symbol, text)
    text = re.sub(r"\*\*|[\^{}]", "", text)
    terms = []
    token = r"\s*(/?)[\s.*]*([a-z]+)(-?\d)?"
    if re.sub(token, "", text):
        return None
    for divided, symbol, digits in re.findall(token, text):
        power = int(digits or 1) * (-1 if divided else 1)
        terms.append(symbol + ("" if power == 1 else str(power)))
    per = [term for term in terms if term in _STEPS_PER_DAY]
    amount = " ".join(term for term in terms if term not in per)
    return (amount, "".join(per)) if amount in _AMOUNTS and len(per) < 2 else None


def units_of(attrs: Mapping[Any, Any]) -> str | None:
    units = str(attrs.get("units", attrs.get("unit", ""))).strip()
    return units or None


def canonical(units: str | None) -> str | None:
    parsed = parse(units)
    return " ".join(parsed).strip() if parsed else units


def for_results(units: str | None) -> str | None:
    """The user's spelling, unless CF tools would not understand it."""
    plain = units is None or (
        units.isascii() and not re.search(r"(?i)cu[ms]ec|cfs|cms|cubic|\[", units)
    )
    return units if plain else canonical(units)


def amount_per_month(units: str | None) -> str | None:
    match = re.fullmatch(r"(.+?)\s*((/|per)\s*mon(th)?|mon(th)?\^?-1)", units or "")
    return match[1] if match else None


def are_amounts(attrs: Mapping[Any, Any], time: object) -> bool:
    """Whether each value is the sum over its step, and not a rate."""
    summed = rf"\b(time|{re.escape(str(time))}):\s*(\w+:\s*)*sum\b"
    parsed = parse(units_of(attrs))
    is_rate = bool(parsed and parsed[1])
    return bool(re.search(summed, str(attrs.get("cell_methods", "")))) and not is_rate


def deficit_units(units: str | None) -> tuple[str, float]:
    """The unit of flow summed over days, and the factor from flow x day to it."""
    parsed = parse(units)
    return (parsed[0], _STEPS_PER_DAY[parsed[1]]) if parsed and parsed[1] else ("flow x day", 1)


def require_same(what: str, attrs: Mapping[Any, Any], expected: Mapping[Any, Any]) -> None:
    given, wanted = units_of(attrs), units_of(expected)
    if given and wanted and canonical(given) != canonical(wanted):
        raise ValueError(
            f"{what} is in units of {given!r}, but the data are in {wanted!r}. Convert it and set "
            "its units attribute."
        )
