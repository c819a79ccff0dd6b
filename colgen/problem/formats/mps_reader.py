"""Reads the MPS format, free or fixed."""

from __future__ import annotations

import math
import re
from array import array
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...support.files import PathLike
from . import file_model
from .file_model import SENSES, FileModel, as_bound
from .mps_lines import REFUSED_SECTIONS, ROW_SECTIONS, SENSE_SECTIONS, MpsLines

_BOUNDS_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI")
_BOUNDS_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")
_MULTI_OBJECTIVE_FIELDS = 6  # Gurobi adds a priority, a weight and two tolerances to an N row.
# GLPK gives the objective's constant as it is, where all others give its negative.
_GLPK_HEADER = re.compile(r"\* Problem:.*\n\* Class: +(LP|MIP)\n")


class _Stated(NamedTuple):
    value: float
    line: int


class _MpsReader:
    def __init__(self, path: PathLike, text: str, *, fixed: bool) -> None:
        self._model = FileModel(path)
        self.lines = MpsLines(self._model, text, fixed=fixed)
        self._constant_sign = 1 if _GLPK_HEADER.match(text) else -1
        self._senses: list[tuple[int, str]] = []
        self._objective_name: tuple[int, str] | None = None
        self._rows: dict[str, int] = {}
        self._row_kinds: list[str] = []
        self._row_lines: list[int] = []
        self._entry_lines = array("i")
        self._sides: dict[str, dict[int, _Stated]] = {"RHS": {}, "RANGES": {}}
        self._set_names: dict[str, set[str]] = {}
        self._within_markers = False
        self._marked: dict[str, int] = {}  # The first line of each variable within markers.
        self._titles: list[tuple[int, str]] = []
        self._further_sets: list[tuple[int, str]] = []
        self._set_of_variable: dict[str, str] = {}
        self._undeclared: list[tuple[int, str]] = []

    def read(self) -> FileModel:
        lines = self.lines
        readers = {
            **dict.fromkeys(ROW_SECTIONS, self._read_row),
            **dict.fromkeys(SENSE_SECTIONS, self._read_sense),
            **dict.fromkeys(REFUSED_SECTIONS, self._read_unsupported),
            **dict.fromkeys(("RHS", "RANGES"), self._read_sides),
            "NAME": self._read_title,
            "OBJNAME": self._read_objective_name,
            "BOUNDS": self._read_bound,
        }
        while (section := lines.section) != "ENDATA":
            if section == "COLUMNS":
                self._read_columns()
                continue
            heading_line, is_empty = lines.number, True
            for fields in lines:
                readers[section](fields)
                is_empty = False
            if is_empty and section.startswith("OBJ"):
                self._model.refuse(heading_line, f"the {section} section is empty")
        lines.check_after_the_end()
        return self._finished()

    def _read_title(self, fields: list[str]) -> None:
        """Text before the model may be left out, unless it looks as if it gave the sense."""
        if len(fields) == 1 and fields[0].lower() in SENSES:
            self._read_sense(fields)
        elif fields[0].upper().startswith("OBJ") or SENSES.keys() & set(map(str.lower, fields)):
            self.lines.refuse_as_heading(fields[0])
        else:
            self._titles.append((self.lines.number, " ".join(fields)))

    def _read_unsupported(self, fields: list[str]) -> None:
        if self.lines.section not in ("QUADOBJ", "QMATRIX") or self.lines.value(fields[-1]) != 0:
            self.lines.refuse(REFUSED_SECTIONS[self.lines.section])

    def _row(self, name: str) -> int:
        if name not in self._rows:
            self.lines.refuse(f"the row '{name}' is not declared under ROWS")
        return self._rows[name]

    def _read_sense(self, fields: list[str]) -> None:
        self._senses.append((self.lines.number, " ".join(fields)))

    def _read_objective_name(self, fields: list[str]) -> None:
        if self._objective_name is not None:
            self.lines.refuse(file_model.MANY_OBJECTIVES)
        self._objective_name = self.lines.number, " ".join(fields)

    def _read_row(self, fields: list[str]) -> None:
        model, kind = self._model, fields[0].upper()
        if len(fields) > 2 and fields[2].startswith("$"):  # A comment.
            fields = fields[:2]
        if kind == "N" and len(fields) == _MULTI_OBJECTIVE_FIELDS:
            self.lines.refuse(file_model.MANY_OBJECTIVES)
        self.lines.expect(fields, (2,), "a row's type and its name")
        name = fields[1]
        if kind not in ("N", "L", "G", "E"):
            self.lines.refuse(f"a row's type must be N, L, G or E, not '{fields[0]}'")
        if name in self._rows:
            earlier = self._row_lines[self._rows[name]]
            self.lines.refuse(f"line {earlier} has already declared a row '{name}'")
        self._rows[name] = model.add_row(name, is_constraint=kind != "N")
        self._row_kinds.append(kind)
        self._row_lines.append(self.lines.number)

    def _without_comment(self, fields: list[str]) -> list[str]:
        """A dollar sign starts a comment where the name of a second row could stand."""
        for at in range(2, len(fields)):
            if fields[at].startswith("$") and fields[at] not in self._rows:
                return fields[:at]
        return fields

    def _read_marker(self, word: str) -> None:
        kind = word.strip("'\"").upper()
        if kind.startswith("SOS"):
            self.lines.refuse(file_model.SOS)
        if kind not in ("INTORG", "INTEND"):
            self.lines.refuse(f"a marker must be 'INTORG' or 'INTEND', not {word}")
        self._within_markers = kind == "INTORG"

    def _read_columns(self) -> None:
        """Nearly all of a large file passes through this loop, so it works on local names."""
        model, lines, rows = self._model, self.lines, self._rows
        add_row, add_column = model.entry_rows.append, model.entry_columns.append
        add_value, add_line = model.entry_values.append, self._entry_lines.append
        name, column = "", 0
        for fields in lines:
            row = rows.get(fields[1]) if len(fields) in (3, 5) else None
            if row is None or (len(fields) == 5 and fields[3] not in rows):
                if not (fields := self._plain_entries(fields, name)):
                    name = ""
                    continue
                row = self._row(fields[1])
            if fields[0] != name:
                name, column = fields[0], self._start_column(fields[0])
            for at in (2,) if len(fields) == 3 else (2, 4):
                value = lines.value(fields[at])
                if math.isinf(value):
                    lines.refuse(f"the entry of '{name}' in '{fields[at - 1]}' is infinite")
                add_row(row if at == 2 else self._row(fields[3]))
                add_column(column)
                add_value(value)
                add_line(lines.number)

    def _plain_entries(self, fields: list[str], name_before: str) -> list[str]:
        """An unusual line under COLUMNS as three or five fields, or as none if it is a marker."""
        for at in range(1, min(len(fields), 3)):
            if fields[at] not in self._rows and fields[at].strip("'\"").upper() == "MARKER":
                self._read_marker(" ".join(fields[at + 1 :]))
                return []
        if name_before and self.lines.has_blank_name:
            fields = [name_before, *fields]
        fields = self._without_comment(fields)
        self.lines.expect(fields, (3, 5), "a variable and one or two pairs of a row and a number")
        return fields

    def _start_column(self, name: str) -> int:
        model = self._model
        if self._within_markers and name not in model.columns:
            model.integers.add(len(model.columns))
            self._marked[name] = self.lines.number
        elif self._within_markers != (name in self._marked):
            self.lines.refuse(f"'{name}' is listed both within integer markers and outside")
        return model.column(name)

    def _note_set(self, name: str) -> None:
        """Some solvers skip all sets but the first. Those that overlap are refused elsewhere."""
        names = self._set_names.setdefault(self.lines.section, set())
        if names and name not in names:
            self._further_sets.append((self.lines.number, name))
        names.add(name)

    def _read_sides(self, fields: list[str]) -> None:
        fields = self._without_comment(fields)
        self.lines.expect(fields, (2, 3, 4, 5), "one or two pairs of a row and a number")
        if len(fields) % 2:
            self._note_set(fields.pop(0))
        for name, word in zip(fields[::2], fields[1::2], strict=True):
            row, stated = self._row(name), _Stated(self.lines.value(word), self.lines.number)
            earlier = self._sides[self.lines.section].setdefault(row, stated)
            if earlier.value != stated.value:
                self.lines.refuse(
                    f"'{name}' gets {stated.value:g} under {self.lines.section}, but line "
                    f"{earlier.line} gave it {earlier.value:g}. Keep one of the two",
                )

    def _variable_of_bound(self, kind: str, fields: list[str]) -> str:
        """The set's name may be left out, and a type that needs no number may still have one."""
        columns = self._model.columns
        if kind in _BOUNDS_WITH_VALUE:
            self.lines.expect(fields, (3, 4), f"a set's name, a variable and a number after {kind}")
            names_set = len(fields) == 4
        else:
            self.lines.expect(fields, (2, 3, 4), f"a set's name and a variable after {kind}")
            names_set = len(fields) == 4 or (
                len(fields) == 3 and (fields[2] in columns or fields[1] not in columns)
            )
        name = fields[2 if names_set else 1]
        if names_set:
            self._note_set(fields[1])
            if (earlier := self._set_of_variable.setdefault(name, fields[1])) != fields[1]:
                self.lines.refuse(
                    f"'{name}' has bounds in two sets, '{earlier}' and '{fields[1]}'. Keep one set",
                )
        if name not in columns:
            self._undeclared.append((self.lines.number, name))
        return name

    def _read_bound(self, fields: list[str]) -> None:
        model, kind = self._model, fields[0].upper()
        if kind in ("SC", "SI"):
            name = next((each for each in fields[2:0:-1] if each in model.columns), fields[-1])
            self.lines.refuse(file_model.SEMI_CONTINUOUS.format(name=name))
        if kind not in _BOUNDS_WITH_VALUE + _BOUNDS_WITHOUT_VALUE:
            self.lines.expect(fields, (2, 3, 4), "a type, a set's name, a variable and a number")
            self.lines.refuse(f"'{fields[0]}' is not a type of bound")
        name = self._variable_of_bound(kind, fields)
        if kind == "BV":
            model.make_binary(name, self.lines.number)
            return
        value = self.lines.value(fields[-1]) if kind in _BOUNDS_WITH_VALUE else math.nan
        lower = -math.inf if kind in ("FR", "MI") else value if kind in ("LO", "LI", "FX") else None
        upper = math.inf if kind in ("FR", "PL") else value if kind in ("UP", "UI", "FX") else None
        column = model.column(name)
        if model.is_binary(column) and not all(0 <= (end or 0) <= 1 for end in (lower, upper)):
            self.lines.refuse(f"'{name}' is binary, but now gets a bound outside 0 and 1")
        model.bound(name, self.lines.number, lower, upper)
        if kind in ("LI", "UI"):
            model.integers.add(column)

    def _check_entries_are_single(self) -> None:
        """Solvers differ on a repeated entry: they add it, keep the first, or keep the last."""
        model = self._model
        places = np.asarray(model.entry_columns, np.int64) * len(self._rows) + model.entry_rows
        order = places.argsort(kind="stable")
        if len(repeats := np.flatnonzero(np.diff(places[order]) == 0)):
            first, second = order[repeats[0] : repeats[0] + 2].tolist()
            name = list(model.columns)[model.entry_columns[first]]
            model.refuse(
                self._entry_lines[second],
                f"'{name}' already has an entry in '{model.row_names[model.entry_rows[first]]}', "
                f"on line {self._entry_lines[first]}. Keep one, or give their sum",
            )

    def _choose_sense(self) -> None:
        model, stated = self._model, sorted(self._senses + self.lines.sense_comments)
        for line, word in stated:
            if word.lower() not in SENSES:
                model.refuse(line, f"the objective's sense must be MIN or MAX, not '{word[:40]}'")
            if line > stated[0][0] and SENSES[word.lower()] != model.sense:
                model.refuse(line, f"the sense {word} contradicts line {stated[0][0]}")
            model.sense = SENSES[word.lower()]

    def _choose_objective(self) -> None:
        model = self._model
        free = [row for row, kind in enumerate(self._row_kinds) if kind == "N"]
        if self._objective_name is not None:
            line, name = self._objective_name
            if self._rows.get(name) not in free:
                model.refuse(line, f"OBJNAME names '{name}', which is not a row of type N")
            model.objective_row = self._rows[name]
        elif free:
            model.objective_row = free[0]
            model.doubt(
                [(self._row_lines[row], model.row_names[row]) for row in free[1:]],
                "is a further row of type N, and is left out. The objective is "
                f"'{model.row_names[free[0]]}', unless OBJNAME names another",
            )

    def _bound_rows(self) -> None:
        model = self._model
        for row, kind in enumerate(self._row_kinds):
            side, line = self._sides["RHS"].get(row, (0.0, self._row_lines[row]))
            width = self._sides["RANGES"].get(row)
            if row == model.objective_row:
                if width is not None or math.isinf(side):
                    line = line if width is None else width.line
                    model.refuse(line, "the objective can have no range and no infinite constant")
                model.offset = self._constant_sign * side + 0.0
            elif kind != "N":
                reach = (0.0 if kind == "E" else math.inf) if width is None else width.value
                downwards = kind == "L" or (kind == "E" and reach < 0)
                reach = abs(as_bound(reach))
                if downwards:
                    ends = (side - reach if reach < math.inf else -math.inf), side
                else:
                    ends = side, (side + reach if reach < math.inf else math.inf)
                model.bound_row(row, *ends, line)

    def _finished(self) -> FileModel:
        model = self._model
        self._check_entries_are_single()
        self._choose_sense()
        self._choose_objective()
        self._bound_rows()
        bare = [
            (line, name)
            for name, line in self._marked.items()
            if not model.has_bounds(model.columns[name])
        ]
        for line, name in bare:
            model.make_binary(name, line)
        model.doubt(
            bare,
            "is an integer without bounds, and so binary, as in CPLEX, Gurobi, HiGHS and SCIP. "
            "State a bound of type BV for that, or PL for no upper bound",
        )
        model.doubt(self._titles, "is not a section of an MPS file, so its line is left out")
        model.doubt(self._further_sets, "is a second set, and is merged with its section's first")
        model.doubt(self._undeclared, "has a bound, but is not under COLUMNS. Is it misspelt?")
        return model


def read_mps(path: PathLike, text: str) -> FileModel:
    """Try the free format and then the fixed one. If both fail, blame the one that got further."""
    failures: list[tuple[int, InputError]] = []
    for fixed in (False, True):
        reader = _MpsReader(path, text, fixed=fixed)
        try:
            return reader.read()
        except InputError as error:
            failures.append((reader.lines.number, error))
    raise max(failures, key=lambda failure: failure[0])[1]
