"""Reads the LP format of CPLEX, with what other solvers have added to it."""

from __future__ import annotations

import math
import re
from collections import Counter
from typing import NoReturn

from ...support.files import PathLike
from . import file_model
from .file_model import FileModel
from .lp_headings import FIRST_WORDS, REFUSED_SECTIONS, Heading, Headings
from .lp_tokens import END_OF_FILE, RELATIONS, LpTokens, pieces_of

_INFINITY = ("inf", "infinity")
_MIRRORED = {"<": ">", ">": "<", "=": "="}
_UNNAMED_ROW = "HiGHS_R{}"  # As HiGHS names it, so that listings made with its help go on working.
_XPRESS_HEADER = re.compile(r"\\FICO Xpress")
_XPRESS_SOS = (["=", "S1"], ["=", "S2"])
_GUROBI_HEADER = re.compile(r"^\\ LP format - for model browsing", re.M)
_GUROBI_CONSTANT = "Constant"
_GLPK_CONSTANT = re.compile(r"\\\* constant term = ([+-]?[0-9]+\.?[0-9]*(?:e[+-]?[0-9]+)?) \*\\")
# A name that starts so is a slip: an open bracket, a typographic minus, a decimal comma or a slash.
_NO_NAME = re.compile(r"\([^)]*$|[\u2212\u2013\u2014]|[,/][0-9]")


class _LpReader:
    def __init__(self, path: PathLike, text: str) -> None:
        self._model = FileModel(path)
        self._tokens = LpTokens(text)
        self._items = self._tokens.items
        self._headings = Headings(self._tokens, self._model)
        self._plain_columns: dict[str, int] = {}  # The variables so far that spell no keyword.
        self._at = 0
        self._is_from_xpress = bool(_XPRESS_HEADER.search(text))
        self._is_from_gurobi = self._tokens.is_spaced and bool(_GUROBI_HEADER.search(text))
        self._xpress_integers: dict[str, int] = {}  # Where each name under Integers stands.
        self._constants: list[int] = []
        self._outside_rows: dict[str, int] = {}  # Where each new name in a bound or a list stands.
        self._model.offset = sum(map(float, _GLPK_CONSTANT.findall(text)), 0.0)

    def read(self) -> FileModel:
        heading = self._headings.spelled_at(0)
        if heading is None:
            self._unexpected("Minimize or Maximize at the start of an LP file")
        while heading.section != "end":
            self._headings.enter(heading)
            self._at = heading.stop
            heading = self._read_section(heading)
        self._check_after_the_end(heading.stop)
        self._check_names()
        self._check_xpress_integers()
        self._name_rows_apart()
        return self._model

    def _refuse(self, cause: str, at: int | None = None) -> NoReturn:
        self._model.refuse(self._tokens.line_of(self._at if at is None else at), cause)

    def _unexpected(self, wanted: str) -> NoReturn:
        token = self._items[self._at]
        if token == END_OF_FILE:
            self._refuse("the file ends without End. Is it cut off?")
        after_name = self._tokens.is_name(self._items[self._at - 1])
        if token == "[" and after_name and not self._tokens.starts_line(self._at):
            self._refuse(f"the bracket after '{self._items[self._at - 1]}' is open at a space")
        if token in ("[", "^") or (token == "*" and after_name):
            self._refuse(file_model.QUADRATIC)
        if token in ("->", "<->"):
            self._refuse(file_model.INDICATOR)
        after = f" after '{self._items[self._at - 1][:40]}'" if self._at else ""
        self._refuse(f"expected {wanted}, but found '{token[:40]}'{after}")

    def _read_section(self, heading: Heading) -> Heading:
        """Read up to the next heading, and return that."""
        section = heading.section
        if section in ("min", "max"):
            return self._read_objective(section)
        if section == "held rows" and not self._tokens.starts_line(self._at):
            # Gurobi gives a level of laziness after the heading.
            self._at += self._items[self._at].isdigit() and self._tokens.starts_line(self._at + 1)
        while (following := self._headings.meant_at(self._at)) is None:
            if section in ("rows", "held rows"):
                self._read_row()
            elif section == "bounds":
                self._read_bound()
            elif section in ("general", "binary"):
                if self._is_from_xpress and self._items[heading.start].lower().startswith("int"):
                    self._xpress_integers[self._items[self._at]] = self._at
                self._read_integer(section)
            elif self._items[self._at] == END_OF_FILE:
                self._unexpected("End")
            else:
                self._refuse(REFUSED_SECTIONS[section].format(name=self._items[self._at]))
        return following

    def _read_objective(self, sense: str) -> Heading:
        model = self._model
        ahead = "".join(self._items[self._at : self._at + 3]).lower()
        if model.objective_row is not None or ahead.startswith("multi-objective"):
            self._refuse(file_model.MANY_OBJECTIVES, self._at - 1)
        model.sense, model.objective_row = sense, model.add_row("", is_constraint=False)
        self._at += self._tokens.is_label(self._at)
        if self._items[self._at : self._at + 2] == ["Priority", "="]:  # As Xpress ranks them.
            self._refuse(file_model.MANY_OBJECTIVES)
        model.offset += self._read_sum(model.objective_row)
        if self._tokens.is_from_pulp:
            model.doubt(
                [(self._tokens.line_of(at), self._items[at]) for at in self._constants],
                "is read as a constant, but PuLP writes a bare number only for a variable named so",
            )
        heading = self._headings.spelled_at(self._at)
        if heading is None:
            self._unexpected("+, - or Subject To")
        return heading

    def _column_at(self, at: int, row: int) -> int | None:
        """The variable that a token in a sum names, if it names one.

        A keyword is a heading only where a sum may end: in the objective, and not after a sign.
        """
        token, tokens = self._items[at], self._tokens
        if not tokens.is_name(token):
            return None
        if token.lower() not in FIRST_WORDS:
            return self._plain_columns.setdefault(token, self._model.column(token))
        may_end = row == self._model.objective_row and self._items[at - 1] not in ("+", "-", "*")
        if may_end and tokens.starts_line(at) and self._headings.meant_at(at):
            return None
        return self._model.column(token)

    def _read_sum(self, row: int) -> float:
        """Enter the terms into a row, and return the sum of those without a variable.

        Nearly all of a large file passes through this loop, so it works on local names.
        """
        model, items, numbers = self._model, self._items, self._tokens.numbers
        plain_columns = self._plain_columns
        add_column, add_value = model.entry_columns.append, model.entry_values.append
        at = first = self._at
        constant = 0.0
        while items[at].startswith(("+", "-")) or at == first:
            start, token, value = at, items[at], 1.0
            while token == "+" or token == "-":
                value = -value if token == "-" else value
                at += 1
                token = items[at]
            number = numbers.get(token)
            if number is not None:
                value *= number
                at += 2 if items[at + 1] == "*" else 1
                token = items[at]
            column = plain_columns.get(token)
            if column is not None or (column := self._column_at(at, row)) is not None:
                add_column(column)
                add_value(value)
                at += 1
            elif number is not None and items[at - 1] != "*":
                constant += value
                self._constants.append(at - 1)
            elif at == start and token not in self._tokens.overflowing:
                break
            else:
                self._at = at
                self._unexpected("a finite number or a variable")
        model.entry_rows.extend([row] * (len(model.entry_values) - len(model.entry_rows)))
        self._at = at
        return constant

    def _value_at(self, at: int) -> tuple[float, int] | None:
        """A number or infinity with its signs, and the position after it."""
        sign = 1.0
        while self._items[at] in ("+", "-"):
            sign, at = -sign if self._items[at] == "-" else sign, at + 1
        token, tokens = self._items[at], self._tokens
        if token in tokens.numbers or token in tokens.overflowing or token.lower() in _INFINITY:
            return sign * float(token), at + 1
        return None

    def _read_value(self) -> float:
        found = self._value_at(self._at)
        if found is None:
            self._unexpected("a number")
        value, self._at = found
        return value

    def _read_relation(self, wanted: str) -> str:
        if self._items[self._at] not in RELATIONS:
            self._unexpected(wanted)
        self._at += 1
        return RELATIONS[self._items[self._at - 1]]

    def _read_left_end(self) -> list[tuple[str, float]]:
        """The ``1 <=`` of ``1 <= x <= 2``, if there is one, as the condition ``(">", 1)``."""
        found = self._value_at(self._at)
        if found is None or self._items[found[1]] not in RELATIONS:
            return []
        value, relation_at = found
        right = self._value_at(relation_at + 1)
        if right is not None and self._tokens.starts_line(after := right[1]):
            # With two values and no more, as in `inf <= 4` or `0 <= inf`, one may be a variable.
            left_word, right_word = self._items[relation_at - 1], self._items[after - 1]
            if self._tokens.is_name(left_word) and right_word in self._tokens.numbers:
                return []
            if right_word not in self._model.columns:
                if not (self._tokens.is_label(after) or self._headings.meant_at(after)):
                    self._refuse("this line compares two numbers, and has no variable")
                return []
        self._at = relation_at + 1
        return [(_MIRRORED[RELATIONS[self._items[relation_at]]], value)]

    def _ends_of(self, conditions: list[tuple[str, float]]) -> tuple[float | None, float | None]:
        if len(conditions) == 2 and {relation for relation, _ in conditions} != {"<", ">"}:
            self._refuse("both relations of a range must be <=, or both >=", self._at - 1)
        lower = upper = None
        for relation, value in conditions:
            lower = lower if relation == "<" else value
            upper = upper if relation == ">" else value
        return lower, upper

    def _read_row(self) -> None:
        model, tokens = self._model, self._tokens
        name = ""
        if tokens.is_label(self._at):
            name, self._at = self._items[self._at][:-1], self._at + 1
        number = len(model.row_names) - (model.objective_row is not None)
        row = model.add_row(name or _UNNAMED_ROW.format(number))
        conditions = self._read_left_end()
        constants, entries = len(self._constants), len(model.entry_values)
        constant = self._read_sum(row)
        # A row without terms is written with a 0.
        is_mixed = len(self._constants) > constants and len(model.entry_values) > entries
        if (constant or is_mixed) and (tokens.is_spaced or tokens.is_from_pulp):
            self._refuse(
                "this number stands alone among a row's terms, which the file's writer does only "
                "for a variable named so. Rename it, or move a constant to the right",
                self._constants[-1],
            )
        if self._is_from_xpress and self._items[self._at : self._at + 2] in _XPRESS_SOS:
            self._refuse(file_model.SOS)
        conditions.append((self._read_relation("+, -, <=, >= or ="), self._read_value()))
        lower, upper = self._ends_of(conditions)
        lower = -math.inf if lower is None else file_model.as_bound(lower) - constant
        upper = math.inf if upper is None else file_model.as_bound(upper) - constant
        model.bound_row(row, lower, upper, tokens.line_of(self._at - 1))
        # Else `x <= 2 y` could pass for `x <= 2` and the start of another row.
        at = self._at
        if not (tokens.is_label(at) or tokens.starts_line(at) or self._headings.meant_at(at)):
            self._unexpected("a new line, since a row's right side is one number")

    def _read_name(self) -> str:
        name = self._items[self._at]
        if not self._tokens.is_name(name):
            self._unexpected("a variable")
        if name not in self._model.columns:
            self._outside_rows[name] = self._at
            self._model.column(name)
        self._at += 1
        return name

    def _read_bound(self) -> None:
        conditions = self._read_left_end()
        line, name = self._tokens.line_of(self._at), self._read_name()
        if not conditions and self._items[self._at].lower() == "free":
            self._at += 1
            conditions = [(">", -math.inf), ("<", math.inf)]
        elif not conditions or self._items[self._at] in RELATIONS:
            relation = self._read_relation("<=, >=, = or Free in a bound")
            conditions.append((relation, self._read_value()))
        if self._is_from_gurobi and name == _GUROBI_CONSTANT and conditions == [("=", 1.0)]:
            self._check_gurobi_constant(line)
        self._model.bound(name, line, *self._ends_of(conditions))

    def _check_gurobi_constant(self, line: int) -> None:
        """Gurobi ends the objective with its constant, as the cost of a variable fixed at 1.

        It gives that variable the same name even if the model has one of that name.
        """
        model = self._model
        own = model.columns[_GUROBI_CONSTANT]
        in_objective = model.entry_columns[: model.entry_rows.count(model.objective_row or 0)]
        if not in_objective or in_objective[-1] != own:
            return
        if in_objective.count(own) > 1 or model.has_bounds(own):
            model.refuse(
                line,
                f"'{_GUROBI_CONSTANT}' is both a variable and Gurobi's name for the objective's "
                "constant. Rename the variable, or write an MPS file",
            )
        if model.entry_columns.count(own) > 1:
            model.doubt(
                [(line, _GUROBI_CONSTANT)],
                "is read as fixed at 1 in the rows too, but this is also how Gurobi writes the "
                "objective's constant. If the model has one, rename the variable",
            )

    def _read_integer(self, section: str) -> None:
        line, name = self._tokens.line_of(self._at), self._read_name()
        if section == "binary":
            self._model.make_binary(name, line)
        else:
            self._model.integers.add(self._model.columns[name])

    def _check_after_the_end(self, stop: int) -> None:
        tokens = self._tokens
        for at in range(stop, tokens.count):
            heading = self._headings.spelled_at(at) if tokens.starts_line(at) else None
            if heading and heading.section != "end" and tokens.starts_line(heading.stop):
                self._refuse(f"the section {self._items[at]} follows End", at)
        rest = [(tokens.line_of(stop), self._items[stop])] if stop < tokens.count else []
        self._model.doubt(rest, "follows End, so it is left out with all after it")

    def _could_be_arithmetic(self, name: str) -> bool:
        """Whether a name such as ``x-y``, ``2x`` or ``x/2`` is made of other variables' names."""
        pieces = pieces_of(re.sub(r"/(?=[0-9.]+$)", " ", name))
        words = [each for each in pieces if not re.match(r"[+\-*^<>=]|\.?[0-9]", each)]
        return len(pieces) > 1 and bool(words) and all(map(self._model.columns.__contains__, words))

    def _check_names(self) -> None:
        """Refuse what was read as a name or a number, and could as well be meant as arithmetic."""
        model, tokens = self._model, self._tokens
        for name in model.columns:
            if name.isidentifier():
                continue
            if self._could_be_arithmetic(name) or (not tokens.is_spaced and _NO_NAME.match(name)):
                self._refuse(
                    f"'{name[:40]}' could be one name or a piece of arithmetic. Write each term "
                    "as a sign, a plain number and a name with spaces between, or rename it",
                    self._items.index(name),
                )
        for at in self._constants:
            exponent = re.search(r"[eE].*", self._items[at])
            if exponent and pieces_of(exponent[0])[0] in model.columns:
                self._refuse(f"'{self._items[at]}' could be a number or a term. Add a space", at)
        model.doubt(
            tokens.doubtful_terms,
            "is read as a number times a variable, but could be one name. Add a space, or list it "
            "under Bounds if it is a name",
        )
        unused = set(self._outside_rows)
        if unused:  # Rows may come after the bounds.
            used = set(model.entry_columns)
            unused = {name for name in unused if model.columns[name] not in used}
        if tokens.is_spaced:  # Those writers do list variables that occur nowhere.
            unused = {name for name in unused if name.lower() in FIRST_WORDS}
        cases = sorted((tokens.line_of(self._outside_rows[name]), name) for name in unused)
        model.doubt(cases, "is read as a variable, but is in no row or objective. Is it misspelt?")

    def _check_xpress_integers(self) -> None:
        """Under this heading, Xpress alone takes a missing upper bound for 1."""
        for name, at in self._xpress_integers.items():
            if not self._model.has_upper_bound(name):
                self._refuse(
                    f"'{name}' has no upper bound, which Xpress reads as 1 under Integers, and "
                    "others as infinite. Give it one, or list it under Generals or Binaries",
                    at,
                )

    def _name_rows_apart(self) -> None:
        """Rows may share a label. The second is then ``label#2``."""
        names = self._model.row_names
        taken, seen = set(names), Counter[str]()
        for row, name in enumerate(names if len(taken) < len(names) else ()):
            seen[name] += 1
            while seen[name] > 1 and f"{name}#{seen[name]}" in taken:
                seen[name] += 1
            if seen[name] > 1:
                names[row] = f"{name}#{seen[name]}"


def read_lp(path: PathLike, text: str) -> FileModel:
    return _LpReader(path, text).read()
