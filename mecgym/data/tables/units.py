"""The units of lengths, angles, times, rates and capacities, as people write them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeVar

from ...schema.arrays import Floats

_Values = TypeVar("_Values", float, Floats)


@dataclass(frozen=True, eq=False)
class Dimension:
    """A kind of quantity. A unit's size is in metres, degrees, seconds, 1/s, Gb/s, GHz or GB."""

    name: str
    examples: str
    size: Callable[[str], Fraction | None]
    """None for a unit that is unknown."""
    remarks: str
    """A pattern for the words that may stand beside a unit and do not change it."""

    def bare(self, unit: str) -> str:
        """A unit without the remarks around it: "ms" for "epoch ms, UTC", and nothing for "UTC"."""
        unit = unicodedata.normalize("NFKC", unit).replace("_", " ")
        return " ".join(re.sub(rf"\b(in|{self.remarks})\b|[,;]", " ", unit, flags=re.IGNORECASE).split()).rstrip(".")

    def unknown(self, unit: str) -> str:
        return f"{unit[:40]!r} is not a unit of {self.name} that mecgym knows, such as {self.examples}"


def scaled(values: _Values, size: Fraction) -> _Values:
    """Dividing keeps 18000 ms at exactly 18 s, which multiplying by 0.001 need not."""
    return values * float(size.numerator) / float(size.denominator)


def _among(sizes: Mapping[str, str | float]) -> Callable[[str], Fraction | None]:
    def size(unit: str) -> Fraction | None:
        return next((Fraction(size) for names, size in sizes.items() if re.fullmatch(names, unit.casefold())), None)

    return size


_SPEED = re.compile(
    r"(?P<prefix>kilo|mega|giga|tera|[kmgt])? ?"
    r"(?:(?P<what>bits?|bytes?|b|b?e) ?(?P<per>(?:/|p|per)? ?s(?:ec|econd)?)?)?",
    re.ASCII | re.IGNORECASE,
)


def _speed(unit: str) -> Fraction | None:
    """A small b is a bit and a capital B a byte. MBPS counts as bits, and MB/S could be either."""
    if not (match := _SPEED.fullmatch(unit)) or not (match["prefix"] or match["per"]):
        return None
    prefix, what, per = (match["prefix"] or "").lower(), match["what"] or "", match["per"] or ""
    in_bytes = what.lower().startswith("byte") or (what == "B" and per != "PS")
    if in_bytes and (not per or (what == "B" and per.isupper())):
        return None
    return Fraction(1000 ** " kmgt".index(prefix[:1] or " ") * (8 if in_bytes else 1), 10**9)


_MAP = r"north|east|n|e|wgs ?-?84|epsg ?:? ?\d+"
LENGTH = Dimension(
    "length",
    "m, km, ft or mi",
    _among(
        {
            "m|met(er|re)s?": 1,
            "kms?|kilomet(er|re)s?": 1000,
            "cm|centimet(er|re)s?": "1/100",
            "mm|millimet(er|re)s?": "1/1000",
            "ft|feet|foot": "0.3048",
            "mi|miles?": "1609.344",
        }
    ),
    rf"{_MAP}|utm( ?\d+[a-z]?)?|local",
)
ANGLE = Dimension(
    "angle",
    "deg or rad",
    _among({"[°o]|deg|degrees?|dd": 1, "rad|radians?": 180 / math.pi}),
    rf"{_MAP}|decimal|dec|gps",
)
TIME = Dimension(
    "time",
    "s, ms, us, ns, min, h, d, or a pattern like %y%m%d",
    _among(
        {
            "s|secs?|seconds?": 1,
            "ms|msecs?|milli(s|secs?|seconds?)": "1e-3",
            "[uμ](s|secs?)|micro(s|secs?|seconds?)": "1e-6",
            "ns|nsecs?|nano(s|secs?|seconds?)": "1e-9",
            "mins?|minutes?": 60,
            "h|hrs?|hours?": 3600,
            "d|days?": 86400,
        }
    ),
    r"utc|gmt|local|unix|posix|epoch|time|relative|elapsed|(since|from|after) .*",
)
SPEED = Dimension("link speed", "Gb/s, Mbps, kbit/s or MB/s", _speed, "in")
CLOCK_RATE = Dimension("CPU speed", "GHz or MHz", _among({"ghz": 1, "mhz": "1e-3"}), "in")
SIZE = Dimension("storage", "MB, GB or TB", _among({"mb": "1e-3", "gb": 1, "tb": 1000}), "in")


def _frequency(unit: str) -> Fraction | None:
    size = TIME.size(re.sub(r"^(/|per ?) ?", "", unit, flags=re.IGNORECASE))
    return 1 / size if size else None


RATE = Dimension("rate", "1/s or per minute", _frequency, r"1|total|counts?|req(uest)?s?|invocations?|calls?")
