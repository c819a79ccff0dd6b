"""LP and MPS files written by hand. Each optimum can be checked by eye."""

import pytest

import colgen

pytestmark = pytest.mark.filterwarnings("error::colgen.InputWarning")


@pytest.fixture
def solve(tmp_path):
    """Takes a file's lines with a bar between them, and tells the format by the last."""

    def file_of(lines):
        path = tmp_path / ("m.mps" if "ROWS" in lines else "m.lp")
        path.write_text(lines.replace("|", "\n") + "\n", encoding="utf-8")
        return colgen.decompose(path).solve()

    return file_of


def lp(rest="", objective="2 x + y", row="x + y <= 4.5"):
    """As it stands, x is 4.5 and the optimum is 9. The ``rest`` starts on line 5."""
    return f"Maximize| obj: {objective}|Subject To| c: {row}|{rest}|End"


def mps(head="", rows="", columns="", rest=""):
    """As it stands, x is 4.5 and the optimum is -9. Each part that is left out takes one line."""
    return (
        f"NAME t|{head}|ROWS| N obj| L c|{rows}|COLUMNS| x obj -2 c 1| y obj -1 c 1|{columns}|"
        f"RHS| rhs c 4.5|{rest}|ENDATA"
    )


def marked(name):
    return f" m 'MARKER' 'INTORG'| {name} obj -5 c 1| m 'MARKER' 'INTEND'"


FIXED = """\
NAME          TWO WORDS
ROWS
 N  ALL COST
 L  ROW 1
COLUMNS
    MARK 1    'MARKER'                 'INTORG'
    X 1       ALL COST          -2.0   ROW 1              1.0
    MARK 2    'MARKER'                 'INTEND'
    X 2       ALL COST          -1.0   ROW 1              1.0
RHS
              ROW 1              4.5
BOUNDS
 UP BND 1     X 1                3.5
ENDATA"""
GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.|"
PULP = "Maximize|OBJ: 2 {0} + y|Subject To|c: {0} + y <= 4.5|Generals|{0}|y|End"
XPRESS = "\\FICO Xpress v9|"


def from_pulp(objective="2 10am + 11am", row="10am + 11am <= 4.5"):
    return "\\* shifts *\\|" + lp("", objective, row).replace("| ", "|")


def named(name, rest=""):
    return lp(rest, f"2 {name} + y", f"{name} + y <= 4.5")


READ = [
    (from_pulp(), 9),
    (from_pulp("10am + 11am", "10am <= 4|d: 11am <= 3|e:0 <= 1"), 7),
    (from_pulp("2 t=1 + y", "y + t=1 <= 4.5"), 9),
    (named("10am", "Bounds| 0 <= 10am <= 4"), 8.5),
    (named("10am", "Generals| 10am"), 8.5),
    (named("1_a", "Binaries| y 1_a"), 3),
    (lp(objective="2x + 1y", row="2x + 2y <= 9"), 9),
    ("max| 2x|Bounds| x <= 9|st| 2x <= 9|End", 9),
    *(
        (GUROBI + named(name, rest.format(name)).replace(" c:", f" {name}:"), optimum)
        for name in ("A->B", "flow[A->B]", "t=1", "x[t=1]", "age<18", "a<=b")
        for rest, optimum in (("", 9), ("Bounds| {} <= 4", 8.5), ("Binaries| {}", 5.5))
    ),
    (GUROBI + lp(row="x + t=1|   + y <= 4.5"), 9),
    (GUROBI + lp(" d: x+y<=4|Bounds| x<=3| 0<=y <= 9"), 7),
    (GUROBI + lp("Bounds| Constant = 1", "2 x + y + 5 Constant"), 14),
    (GUROBI + named("Constant", "Bounds| Constant = 1"), 5.5),
    *((lp().replace("Maximize", word), 9) for word in ("MAX", "maximise", "Maximum")),
    *((lp(objective="-x").replace("Maximize", word), -4.5) for word in ("min", "MINIMISE")),
    *((lp().replace("Subject To", word), 9) for word in ("st", "S.T.", "such  that", "st.")),
    ("max 2x+y st c:x+y<=4.5 bounds x<=4 general y end", 8),
    ("max|2x+y|st -x-y>=-4.5|bounds -1<=x<=4|end", 8.5),
    ("Subject To| c: x >= 1|End", 0),
    ("Maximize| obj:|Subject To| c: x >= 1|End", 0),
    (lp(objective="3 + x + x + y - 1"), 11),
    (lp(objective="2|  x +|  y + 1e1"), 19),
    (lp(objective="2 * x - - y /* a|b */ \\ + 9 y"), 9),
    (lp(objective="2 x + y + [ 0 x ^ 2 ] / 2", rest=" d|: y <= 1"), 9),
    (lp(row="x + x + y - x + 1 =< 5.5;"), 9),
    (lp(row="-3 <= x + y <= 4.5"), 9),
    (lp(row="4.5 >= x + y >= -inf", rest=" e: <= 1| f: 0 >= -1| g: x <= 1e30"), 9),
    (lp(" c: x <= 1| c : y < 1| 3rd: x <= 2"), 3),
    (lp("Lazy Constraints| tight: x <= 1"), 5.5),
    (lp("Lazy Constraints 3| x <= 1|User Cuts| x + y <= 5"), 5.5),
    (lp("Bounds| x <= 5|Binary| x"), 5.5),
    (lp("Binary| x|Bounds| x free"), 5.5),
    (lp("Bounds| x = 0|Binary| x"), 4.5),
    (lp("Bounds| x <= 3| x <= 2| 2 >= x"), 6.5),
    (lp("Bounds| y free| y >= -1"), 10),
    (lp("Bounds| -Infinity <= y <= -1| x <= 7"), 11.5),
    (lp("Integers| x|semi|sos"), 8.5),
    (lp(objective="2 x[0,a-b] + y", row="x[0,a-b] + y <= 4.5"), 9),
    (GUROBI + lp(objective="2 a-b + 1st", row="a-b + 1st <= 4.5", rest="Bounds| a-b <= 1"), 5.5),
    (lp("\\* constant term = -7 *\\"), 2),
    *(
        (lp(f"Bounds| {name} <= 3.5|General| {name}", f"{name} + .5 y", f"{name} + y <= 4.5"), 3.75)
        for name in ("bin", "end", "st", "max", "free", "inf", "Bounds", "General", "e1", "nancy")
    ),
    (lp(" bin + x <= 1| st <= 1", "2 x + y + bin + st"), 6.5),
    *((PULP.format(name), 8) for name in ("bin", "end", "End", "gen", "st", "Max", "sos")),
    *(
        (mps(f"OBJSENSE{gap}{word}"), 0)
        for gap in (" ", "|", "|  ")
        for word in ("MAX", "maximize")
    ),
    (mps("OBJSENSE|    MINIMIZE"), -9),
    ("*SENSE:Maximize|" + mps(), 0),
    ("OBJSENSE| MAX|" + mps(), 0),
    *((mps(f"OBJNAME{gap}o2", " N o2", " y o2 -7"), -31.5) for gap in (" ", "|   ")),
    (mps(rest=" rhs obj 3"), -12),
    ("* Problem:|* Class:      LP|" + mps(rest=" rhs obj 3"), -6),
    (mps("OBJSENSE MAX", rest="RANGES| r c -2"), -2.5),
    (mps(rest="RANGES| r c 2").replace(" L c", " G c"), -13),
    (mps(rest="RANGES| r c 2").replace(" L c", " E c"), -13),
    (mps(rest="RANGES| c -2").replace(" L c", " E c"), -9),
    (mps(rows="LAZYCONS| L tight", columns=" x tight 1", rest=" rhs tight 1D0"), -5.5),
    (mps(rest="BOUNDS| UP b x 3| UP b x 2"), -6.5),
    (mps(rest="BOUNDS| UP y -1| MI y| UP x 7"), -11.5),
    (mps(rest="BOUNDS| FX b x 0| BV b x"), -4.5),
    (mps(rest="BOUNDS| BV b x 1"), -5.5),
    (mps(rest="BOUNDS| UI b x 1e30"), -8.5),
    (mps(columns=marked("z"), rest="BOUNDS| LO b z 0"), -21),
    (mps(columns=" RHS obj -3 c 1 $ a comment| ENDATA c 1|* x c 9", rest="QUADOBJ"), -13.5),
    (mps().replace("| ", "|").replace("rhs", "RHS"), -9),
    (mps("MAX", rest="QUADOBJ| x x 0"), 0),
    (FIXED, -7.5),
    (FIXED.replace("-1.0   ROW", "-1.0|              ROW"), -7.5),
]


@pytest.mark.parametrize(("lines", "optimum"), READ)
def test_a_file_is_read_as_meant(solve, lines, optimum):
    result = solve(lines)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


REFUSED = [
    (from_pulp("10am + am"), 3, "one name or a piece of arithmetic"),
    (from_pulp(row="10am + 11am + 0 <= 4"), 5, "stands alone"),
    (from_pulp(row="10am + 12 <= 40"), 5, "stands alone"),
    (lp("Bounds| 2x <= 1"), 6, "one name or a piece of arithmetic"),
    (GUROBI + lp(" x<=1| - y >= -1"), 6, "one name or a piece of arithmetic"),
    (GUROBI + lp(" d: y = 1 -> x <= 1"), 6, "indicator"),
    (GUROBI + lp("Bounds| Constant = 1", "Constant + 5 Constant"), 7, "both a variable and"),
    (GUROBI + lp("Bounds| Constant <= 4| Constant = 1", "5 Constant"), 8, "both a variable and"),
    (XPRESS + lp("SOS1: x + 2 y = S1"), 6, "SOS"),
    (XPRESS + lp(objective="Priority=0 Weight=1| x|OBJ2: Priority=5| y"), 3, "several objectives"),
    ("A title|" + lp(), 1, "expected Minimize or Maximize"),
    (lp(objective="x + [ x ^ 2 ] / 2"), 2, "quadratic"),
    (lp(row="x * y <= 1"), 4, "quadratic"),
    (lp(" b = 1 -> x <= 1"), 5, "indicator"),
    (lp("SOS| s: S1:: x:1 y:2"), 6, "SOS"),
    (lp("Semi-Continuous| y"), 6, "'y' is semi-continuous"),
    (lp("General Constraints| g: x = MAX ( y , 1 )"), 6, "general constraints"),
    (lp("PWLObj| x: (0, 0) (1, 1)"), 6, "piecewise"),
    (lp("Minimize| y"), 5, "several objectives"),
    (lp().replace("Maximize", "Maximize multi-objectives"), 1, "several objectives"),
    (lp(objective="2 x y"), 2, "found 'y' after 'x'"),
    (lp(objective="2 x +"), 3, "found 'To'"),
    (lp(objective="1e999 x"), 2, "a finite number"),
    (lp(objective="3e1 + e1"), 2, "a number or a term"),
    (lp(row="2 (x + y) <= 4"), 4, "arithmetic"),
    (lp(row="x/2 + y <= 4"), 4, "arithmetic"),
    (lp(row="1,5 x <= 4"), 4, "found 'x'"),
    (lp(row="x <= 2 y| - y <= 0"), 4, "right side is one number"),
    (lp(row="x <= y"), 4, "expected a number"),
    (lp(row="x <= 4; y <= 1"), 4, "right side is one number"),
    (lp("Bounds| x <= 4; y free"), 6, "found 'y' after ';'"),
    ("\\FICO Xpress v9|" + lp("Bounds| x <= 3|Integers| x| y"), 10, "'y' has no upper bound"),
    (lp(row="1 <= x >= 2"), 4, "both relations"),
    (lp(row="3 <= x <= 2"), 4, "lower bound 3 and upper 2"),
    (lp("Bounds| x <= 2| x <= 3"), 7, "but line 6 gave it 2"),
    (lp("Bounds| x <= 2| x free"), 7, "but line 6 gave it 2"),
    (lp("Bounds| x >= 2|Binary| x"), 6, "line 8 makes it binary"),
    (lp("Bounds| y <= -1"), 6, "negative upper bound"),
    (lp("Bounds| x >= 2| x <= 1"), 7, "lower bound 2 and upper 1"),
    (lp("Bounds| 2 x <= 1"), 6, "expected a variable"),
    (lp().replace("End", "End|General| x|End"), 7, "follows End"),
    (lp().removesuffix("|End"), 4, "cut off"),
    (GUROBI + lp(row="x+y <= 1"), 5, "one name or a piece of arithmetic"),
    (GUROBI + lp(row="x + 7 <= 9"), 5, "stands alone"),
    (PULP.format("Binaries"), 6, "a heading or the variable"),
    (mps("OBJSENSE UP"), 2, "MIN or MAX"),
    (mps("OBJSENSE"), 2, "empty"),
    ("*SENSE:Maximize|" + mps("OBJSENSE MIN"), 3, "contradicts line 1"),
    (mps("OBJNAME c"), 2, "not a row of type N"),
    (mps(rows=" N o2 2 1 0 0"), 6, "several objectives"),
    (mps(rows=" G c"), 6, "line 5 has already declared"),
    (mps(rows=" X d"), 6, "N, L, G or E"),
    (mps(columns=" x c 2"), 10, "on line 8"),
    (mps(columns=" z d 2"), 10, "'d' is not declared"),
    (mps(columns=" z c"), 10, "pairs of a row and a number"),
    *((mps(columns=f" z c {word}"), 10, "not a number") for word in ("1,5", "nan", "1_0", "2x")),
    (mps(columns=" z c inf"), 10, "infinite"),
    (mps(columns=marked("x")), 11, "within integer markers and outside"),
    (mps(columns=" S1 s 'MARKER' 'SOSORG'"), 10, "SOS"),
    (mps(rest=" rhs c 5"), 13, "line 12 gave it 4.5"),
    (mps(rest="BOUNDS| UP b1 x 2| UP b2 x 1"), 15, "two sets"),
    (mps("OBJSENCE MAX"), 2, "not a section"),
    (lp(row="x[New York] <= 1"), 4, "open at a space"),
    (mps(rest="RANGES| r obj 5"), 14, "no range"),
    (mps(rest="BOUNDS| UP b x 2| UP b x 3"), 15, "line 14 gave it 2"),
    (mps(rest="BOUNDS| BV b x| UP b x 3"), 15, "is binary"),
    (mps(rest="BOUNDS| UP b x -2"), 14, "negative upper bound"),
    (mps(rest="BOUNDS| SC b x 2"), 14, "'x' is semi-continuous"),
    (mps(rest="BOUNDS| XX b x 2"), 14, "not a type of bound"),
    (mps(rest="BOUND| UP b x 2"), 13, "'BOUND' is not a section"),
    (mps(rest="SOS| S1 s"), 14, "SOS"),
    (mps(rest="QCMATRIX c| x x 1"), 14, "quadratic"),
    (mps(rest="INDICATORS| IF c y 1"), 14, "indicator"),
    (mps() + "|NAME t|QUADOBJ| x x 1|ENDATA", 16, "quadratic"),
    (mps().removesuffix("|ENDATA"), 12, "cut off"),
    (FIXED.replace("4.5", "4,5"), 11, "not a number"),
]


@pytest.mark.parametrize(("lines", "line", "cause"), REFUSED)
def test_a_file_is_refused_by_line(solve, lines, line, cause):
    with pytest.raises(colgen.InputError, match=f", line {line}: .*{cause}"):
        solve(lines)


DOUBTED = [
    (lp("", "10am + 11am", "10am <= 10"), 21, "line 2: '10am' .* could be one name"),
    (lp("", "2 x + 3rd", "x + 3rd <= 4.5"), 9, "line 2: '3rd' .* could be one name"),
    (from_pulp("10am + 12"), 16.5, "line 3: '12' is read as a constant"),
    (
        GUROBI + lp("Bounds| Constant = 1", "x + 5 Constant", "x + Constant <= 4"),
        8,
        "line 7: 'Constant' is read as fixed",
    ),
    (lp("Bounds| X <= 1"), 9, "line 6: 'X' .* misspelt"),
    (lp("General| y|Binarys| x"), 8, "line 7: 'Binarys' .* misspelt"),
    (lp() + "|Thank you", 9, "line 7: 'Thank' follows End"),
    (mps(rows=" N o2", columns=" y o2 -7"), -9, "line 6: 'o2' is a further row of type N"),
    (mps(columns=marked("z")), -12, "line 11: 'z' is an integer without bounds"),
    (mps(rest="BOUNDS| UP b X 1"), -9, "line 14: 'X' .* misspelt"),
    (mps(rest=" other obj 5"), -14, "line 13: 'other' is a second set"),
    ("A title|" + mps(), -9, "line 1: 'A title' is not a section"),
    (mps() + "|IMPORTANCES|x 2", -9, "line 15: 'IMPORTANCES' follows ENDATA"),
]


@pytest.mark.parametrize(("lines", "optimum", "doubt"), DOUBTED)
def test_a_doubt_is_named_by_line(solve, lines, optimum, doubt):
    with pytest.warns(colgen.InputWarning, match=doubt):
        assert solve(lines).objective == pytest.approx(optimum)


def test_a_tiny_entry_counts(solve):
    assert solve(lp(" 1e-13 x <= 1e-13")).objective == pytest.approx(5.5)
