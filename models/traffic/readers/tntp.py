"""TNTP link and node files, and the metadata that all TNTP files share."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path

import numpy as np

from colgen.errors import InputError

from .. import limits
from .cells import Origin, Problems
from .names import LINK_COLUMNS, NODE_COLUMNS, Names, is_harmless, plain, recognise
from .records import Links, Request
from .tables import Table

ORIGIN_LINE = re.compile(r"^[ \t]*origin[ \t]*([0-9]+)", re.I | re.M)
_TAG = re.compile(r"^[ \t]*<([^<>\n]{1,60})>(.*)", re.M)
_USUAL = ("tail", "head", "capacity", "length", "free_flow_time", "b", "power", "speed", "toll")
_KNOWN = {plain(alias) for each in LINK_COLUMNS.values() for alias in each}
_KNOWN |= {"criticalspeed", "linktype"}
_FACTORS = {
    "TOLL FACTOR": "toll_weight",
    "DISTANCE FACTOR": "distance_weight",
    "DEMAND MULTIPLIER": "demand_multiplier",
}
_READ = re.compile("numberof(zones|nodes|links)|firstthrunode|totalodflow|endofmetadata")
_HARMLESS = re.compile("originalheader|location|source|date|author|version")
_NUMERIC = re.compile(r"[+-]?[0-9.,]+(e[+-]?[0-9]+)?", re.I)


class Metadata:
    def __init__(self, text: str, path: Path) -> None:
        self.path = path
        self._written = {tag[1]: tag[2].partition("~")[0].strip() for tag in _TAG.finditer(text)}
        self.tags = {plain(tag): value for tag, value in self._written.items()}

    def report(self, request: Request) -> None:
        """Pass the factors on, and name the tags that mean nothing here."""
        for tag, option in _FACTORS.items():
            if words := self.tags.get(plain(tag), "").replace(";", " ").split():
                text = words[0].replace(",", ".")
                value = (
                    float(text)
                    if re.fullmatch(r"\+?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]{1,2})?", text, re.I)
                    else -1
                )
                if not 0 <= value < np.inf or (value == 0 and option == "demand_multiplier"):
                    raise InputError(f"{self.path}: <{tag}> cannot be {words[0][:30]!r}")
                request.tags[option] = value
        known = {plain(tag) for tag in _FACTORS}
        request.leave_out(
            self.path.name,
            [
                f"<{tag}>"
                for tag in self._written
                if not (
                    plain(tag) in known
                    or is_harmless(tag)
                    or _READ.fullmatch(plain(tag))
                    or _HARMLESS.fullmatch(plain(tag))
                )
            ],
        )

    def count(self, tag: str, limit: str | None = None) -> int | None:
        words = self.tags.get(plain(tag), "").replace(";", " ").split()
        if not words:
            return None
        if not re.fullmatch(r"[0-9]{1,30}(\.0*)?", words[0]):
            raise InputError(f"{self.path}: <{tag}> is {words[0][:30]!r}, not a whole number")
        value = int(words[0].partition(".")[0])
        if limit:
            limits.check(value, limit, f"{self.path}, by its <{tag}>,")
        return value


def is_tntp(text: str, path: Path) -> bool:
    head = text[:20_000]
    marked = _TAG.search(head) or ORIGIN_LINE.search(head) or re.search(r"^\s*~", head[:2000], re.M)
    return ".tntp" in path.name.lower() or bool(marked)


def _header_names(line: str) -> list[str]:
    """Names may hold spaces, so a header without tabs is split at the names that are known."""
    line = re.sub(r"[~;]", " ", line[:2000])
    if line.strip().count("\t") >= 2:
        words = re.sub(r"\s+(?=[(\[])", " ", line).strip().split("\t")
        return [word for word in words if plain(word)]
    # A unit in brackets stays with the word before it.
    words = re.findall(r"[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]])*", line)
    words, names = [word for word in words if plain(word)], []
    while words:
        size = next((n for n in (4, 3, 2) if plain("".join(words[:n])) in _KNOWN), 1)
        names.append("".join(words[:size]))
        words = words[size:]
    return names


def _fields(line: str) -> list[str]:
    """Between two tabs, or two semicolons within the line, there can be an empty field."""
    line = line.partition("~")[0].strip().rstrip("; \t")
    if line.count(";") >= 2:
        return line.split(";")
    cells = [cell.strip() for cell in line.split("\t")]
    return line.split() if any(" " in cell for cell in cells) else cells


def _split(text: str) -> tuple[list[str], list[list[str]], list[int]]:
    """The lines above the data, and the data's fields and line numbers."""
    above, lines = [], []
    rows: list[list[str]] = []
    for number, line in enumerate(text.split("\n"), 1):
        fields = [] if line.lstrip().startswith(("<", "#")) else _fields(line)
        filled = [field for field in fields if field]
        if rows and filled:
            rows.append(fields)
            lines.append(number)
        elif len(filled) > 2 and sum(bool(_NUMERIC.fullmatch(f)) for f in filled) > len(filled) / 2:
            rows, lines = [fields], [number]
        elif not rows:
            above.append(line.rpartition(">")[2] if line.lstrip().startswith("<") else line)
    return above, rows, lines


def _align(rows: list[list[str]], origin: Origin) -> tuple[list[list[str]], int]:
    """Rows of one width. Repeated tabs are padding, unless the row is short without them."""
    filled = [[field for field in row if field] for row in rows]
    width = Counter(map(len, filled)).most_common(1)[0][0]
    rows = [tight if len(tight) == width else row for tight, row in zip(filled, rows, strict=True)]
    problems = Problems(origin)
    sizes = np.array([len(row) for row in rows])
    problems.add(f"fewer than the {width} fields of other lines, as if cut off", sizes < width)
    problems.add(f"more than the {width} fields of other lines", sizes > width)
    problems.report()
    return rows, width


def _header(above: list[str], width: int, path: Path, names: Names) -> list[str]:
    """A name for each field."""
    for line in reversed(above[-100:]):
        header = _header_names(line)
        positions = {quantity: own[0] for quantity, own in recognise(header, names).items()}
        if "tail" in positions and "head" in positions and len(positions) > 2:
            lost = [key for key, at in positions.items() if at >= width]
            if lost := [key for key in lost if key not in ("toll", "free_speed", "lanes")]:
                raise InputError(
                    f"{path}: the header names '{lost[0]}', and the lines end before it"
                )
            if len(header) < width and any(
                _USUAL[:7].count(n) and _USUAL.index(n) != p for n, p in positions.items()
            ):
                raise InputError(
                    f"{path}: the header names {len(header)} columns, and lines have {width}"
                )
            return [*header, *[""] * width][:width]
    if width < len(_USUAL[:7]):
        raise InputError(f"{path} has {width} fields a line and no header; expected {_USUAL[:7]}")
    return [*_USUAL, "link_type", *[""] * width][:width]


def _table(header: list[str], rows: list[list[str]], origin: Origin, names: Names) -> Table:
    return Table(origin, header, lambda at: [row[at] for row in rows], len(rows), names)


def _declared(metadata: Metadata) -> dict[str, int | None]:
    kinds = ("links", "nodes", "zones")
    return {what: metadata.count(f"NUMBER OF {what.upper()}", what) for what in kinds}


def link_table(text: str, path: Path, request: Request) -> Table:
    if ORIGIN_LINE.search(text[:100_000]):
        raise InputError(f"{path} holds trips, not links. Are the network and trips files swapped?")
    metadata = Metadata(text, path)
    _declared(metadata)  # A count beyond the limits is refused before the lines are read.
    metadata.report(request)
    above, rows, lines = _split(text)
    if not rows:
        raise InputError(f"{path} has no links. It may be cut off, or not a network file")
    origin, names = Origin(str(path), lines.__getitem__), request.names(LINK_COLUMNS)
    rows, width = _align(rows, origin)
    table = _table(_header(above, width, path, names), rows, origin, names)
    return table.with_mapped(request, LINK_COLUMNS)


def apply_metadata(links: Links, table: Table, text: str, path: Path, request: Request) -> None:
    """Check the counts, and mark the zones."""
    metadata, origin = Metadata(text, path), links.origin
    declared = _declared(metadata)
    problems = Problems(origin)
    for name, ends in (("tail", links.tails), ("head", links.heads)):
        ends[:] = [
            int(end) if isinstance(end, str) and re.fullmatch("[0-9]{1,18}", end) else end
            for end in ends
        ]
        bad = np.array([not isinstance(end, int) or end < 0 for end in ends])
        problems.add(f"the {name} is not a node number", bad, ends)
    problems.report()

    nodes = sorted({int(end) for end in (*links.tails, *links.heads)})
    if declared["links"] not in (None, table.size):
        ending = f"{path} has {table.size:,} links up to line {table.origin.place(table.size - 1)}"
        request.mismatch(f"{ending}, and its header declares {declared['links']:,}")
    if declared["nodes"] is not None and len(nodes) > declared["nodes"]:
        request.mismatch(f"{path} has {len(nodes):,} nodes, and declares {declared['nodes']:,}")
    first_through = metadata.count("FIRST THRU NODE")
    if first_through is None:
        request.notes.append(f"{path.name} has no <FIRST THRU NODE>, so paths may pass any node.")
    links.closed = [node for node in nodes if node < (first_through or 0)]
    links.usual_zones = [node for node in nodes if 1 <= node <= (declared["zones"] or 0)]
    if links.closed:
        request.sources["no_through"] = "<FIRST THRU NODE>"


def node_table(text: str, path: Path, request: Request) -> Table:
    Metadata(text, path).report(request)
    _, rows, lines = _split(text)
    origin = Origin(str(path), lines.__getitem__)
    if not rows:
        raise InputError(f"{path} has no coordinates")
    rows, width = _align(rows, origin)
    if width < 3:
        raise InputError(f"{path} needs a node, an x and a y on each line")
    return _table(["node", "x", "y", *[""] * (width - 3)], rows, origin, NODE_COLUMNS)
