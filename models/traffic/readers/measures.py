"""Units as people write them in a column's name: ``(km/h)``, ``[veh/day]``, ``_min``, ``vphpl``.

A unit is an amount, such as ``1000 veh``, over any number of divisors, such as ``h`` and ``lane``.
General libraries of units know neither vehicles and lanes nor the field's abbreviations.
"""

from __future__ import annotations

import functools
import re
from typing import NamedTuple

_MINUTE, HOUR, _DAY = 60.0, 3600.0, 86_400.0
_LONGEST_NAME = 200  # Characters. Anything longer is a cell of data, and no header.
_MOST_WORDS = 5  # In a unit without brackets, as in "veh per h per lane".
_MULTIPLIERS = (1, 1e3, 1e6)  # Any other number that stands alone may be a year or an index.
_POWER_OF_TEN = re.compile(r"10{0,9}|0\.0{0,8}1")
_COUNT = re.compile(r"[1-9][0-9]{0,2}(?:\.[0-9]{1,2})?|0\.[0-9]*[1-9]|10{3,9}")  # Not a year.


class _Word(NamedTuple):
    """``size`` is in seconds, in metres, or in the things that the ``kind`` names."""

    kind: str
    size: float = 1.0


_SPELLINGS = {
    "s sec secs second seconds": _Word("time"),
    "min mins minute minutes": _Word("time", _MINUTE),
    "h hr hrs hour hours": _Word("time", HOUR),
    "d day days": _Word("time", _DAY),
    "m meter meters metre metres": _Word("length"),
    "km kms kilometer kilometers kilometre kilometres": _Word("length", 1000.0),
    "ft foot feet": _Word("length", 0.3048),
    "yd yard yards": _Word("length", 0.9144),
    "mi mile miles": _Word("length", 1609.344),
    "veh vehs vehicle vehicles car cars": _Word("vehicles"),
    "pc pcu pcus pce pces": _Word("car units"),
    "person persons people pax": _Word("persons"),
    "trip trips": _Word("trips"),
    "$ usd dollar dollars": _Word("dollars"),
    "cent cents ¢": _Word("dollars", 0.01),
    "€ eur euro euros": _Word("euros"),
    "£ gbp": _Word("pounds"),
    "pence": _Word("pounds", 0.01),
    "ln lane lanes": _Word("lane"),
    "link": _Word("link"),
    "- # count number": _Word(""),
    "% percent": _Word("%", 0.01),
}
_WORDS = {word: meaning for words, meaning in _SPELLINGS.items() for word in words.split()}
_ABBREVIATIONS = {
    r"mph|m p h|mih": "mi/h",
    r"kph|k p h|kmh|kmph|kmhr": "km/h",
    r"mps|ms": "m/s",
    r"fps": "ft/s",
    r"vph": "veh/h",
    r"vphpl": "veh/h/lane",
    r"vpd": "veh/day",
    r"pcph": "pcu/h",
    r"pcphpl": "pcu/h/lane",
    r"(hourly|daily) ((?:\w+ )?(?:trips|veh\w*|cars|persons|pcus?))": r"\2 \1",
    r"hourly": "/h",
    r"daily": "/day",
    r"thousands?(?: of)?": "1000",
    r"hundreds?(?: of)?": "100",
    r"millions?(?: of)?": "1000000",
    r"1e3|10\^3": "1000",
    r"1e6|10\^6": "1000000",
    r"per": "/",
    r"in(?= +\S)": "",
    r"(?<=vehicle )trips|(?<=person )trips|(?<=car )trips": "",
}
_TOKEN = re.compile(r"[0-9]+(?:\.[0-9]+)?|[^\W\d]+|\S")
BRACKETS = re.compile(r"[(\[\uff08](.*?)[)\]\uff09]")  # East Asian text has full-width ones.
_SIGN_OF_A_UNIT = re.compile(
    r"(?<![a-z])(?:[km]?veh(?:icle)?s?|[km]?pc[ue]s?|[km]trips|persons?|pax|vp[hd]|pcph|a[aw]dt"
    r"|(?:hour|dai|week|month|year)ly|annual|(?:hundred|thousand|million)s?|percent"
    r"|in (?:seconds|minutes|hours|km|(?:kilo)?met(?:er|re)s|miles|feet)|[km]ph)(?![a-z])"
    r"|(?:/|\bper\b) *[0-9.]* *(?:h|hr|hour|min|minute|day|week|month|year|yr)s?(?![a-z])"
    r"|trips? *(?:/|per\b)|(?<![0-9])1(?:[,. ]?000)+(?![0-9])|(?<![0-9])000s?\b|\bin 100?\b|%"
)

_TRAFFIC = ("", "vehicles", "car units", "persons", "trips")
_MONEY = ("dollars", "euros", "pounds")
_FLOW = (_TRAFFIC, ("time",))
_CAPACITY = (_TRAFFIC, ("time", "lane", "link"))
_NUMBER = (("", "%"), ())
# The kinds of amount that each quantity can be in, and the kinds that may divide it.
_DIMENSIONS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "free_flow_time": (("time",), ()),
    "length": (("length",), ()),
    "free_speed": (("length",), ("time",)),
    "capacity": _CAPACITY,
    "link_capacity": _CAPACITY,
    "lane_capacity": _CAPACITY,
    "preload": _FLOW,
    "demand": _FLOW,
    "toll": ((*_MONEY, "time"), ("length", "vehicles", "trips")),
    "lanes": (("", "lane"), ()),
    "peak_load_factor": _NUMBER,
    "b": _NUMBER,
    "power": _NUMBER,
}


class Unit(NamedTuple):
    """``size`` times one ``kind`` of thing, divided by so much of each kind in ``per``."""

    text: str
    kind: str
    size: float
    per: dict[str, float]

    @property
    def period(self) -> float | None:
        """The seconds that a flow or a speed is counted over."""
        return self.per.get("time")

    @property
    def scale(self) -> float:
        """Its size, per second and per metre where it has such divisors."""
        return self.size / self.per.get("time", 1.0) / self.per.get("length", 1.0)


def _may_count(number: str, word: _Word, before: str) -> bool:
    """Whether a divisor can have this number, as in ``veh/15 min`` and ``$/100 km``."""
    if not _COUNT.fullmatch(number) or (word.kind not in ("time", "length") and number != "1"):
        return False
    # Without a stroke, hours may be a time of day.
    return before == "/" or word.size == _MINUTE or (word.size == HOUR and number in ("1", "24"))


@functools.lru_cache(maxsize=1024)
def _terms(text: str) -> list[_Word] | None:
    """The amount and then each divisor. Divisors need no stroke, as in ``km_h``."""
    text = re.sub(r"\(s\)|(?<=[a-z])\^?-1(?![0-9])|(?<=[a-z])[.-]|[_,]", " ", text.lower())
    for short, full in _ABBREVIATIONS.items():
        text = re.sub(rf"\b(?:{short})\b", full, text)
    tokens = _TOKEN.findall(text)
    size = float(tokens.pop(0)) if tokens and _POWER_OF_TEN.fullmatch(tokens[0]) else None
    if not tokens:
        return [_Word("", size)] if size is not None and size in _MULTIPLIERS else None
    amount = _Word("") if tokens[0] == "/" else _WORDS.get(tokens[0])
    if amount is None or (size and tokens[0] in ("-", "%", "percent")):
        return None
    terms, number, before = [_Word(amount.kind, amount.size * (size or 1.0))], "", tokens[0]
    for token in tokens[1:]:
        word = _WORDS.get(token)
        if word and (not number or _may_count(number, word, before)):
            terms.append(_Word(word.kind, word.size * float(number or 1)))
            number, before = "", token
        elif token[0] in "0123456789" and not number:
            number = token
        elif token == "/" and not number:
            before = token
        else:
            return None
    return None if number or before == "/" else terms


def parse(text: str, quantity: str) -> Unit | None:
    """The unit that the text states, if it is one that the quantity can have."""
    kinds, divisors = _DIMENSIONS.get(quantity, ((), ()))
    text = text[:_LONGEST_NAME]
    terms = _terms(text)
    if not terms or terms[0].kind not in kinds:
        return None
    if quantity == "free_flow_time" and terms[0].size >= _DAY:  # As in `time_day` and `time_night`.
        return None
    per = dict(terms[1:])
    is_complete = quantity != "free_speed" or "time" in per
    if len(per) < len(terms) - 1 or not per.keys() <= set(divisors) or not is_complete:
        return None
    return Unit(text.strip(), terms[0].kind.replace("%", ""), terms[0].size, per)


def split_suffix(label: str, quantity: str) -> tuple[str, str]:
    """A name such as ``speed_km_h``, and the unit that ends it. That is empty if there is none."""
    words = re.split(r"[ _]+", BRACKETS.sub("", label[:_LONGEST_NAME]).strip())
    ways = [words.pop()] if words[-1].lower() in ("ab", "ba") else []
    for start in range(max(1, len(words) - _MOST_WORDS), len(words)):
        suffix = " ".join(words[start:])
        if not suffix[:1].isdigit() and parse(suffix, quantity):  # A number there is an index.
            return "_".join([*words[:start], *ways]), suffix
    return label, ""


def stated_in(label: str, quantity: str) -> str:
    """What a column's name has in brackets or, without any, the unit that ends it."""
    bracketed = " ".join(BRACKETS.findall(label[:_LONGEST_NAME])).strip()
    return bracketed or split_suffix(label, quantity)[1]


def hints_at_unit(text: str) -> bool:
    """Whether free text, such as a title, seems to name a unit or a multiplier."""
    return bool(_SIGN_OF_A_UNIT.search(text[:_LONGEST_NAME].lower().replace("_", " ")))
