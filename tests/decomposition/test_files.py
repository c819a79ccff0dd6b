import gzip
import shlex

import highspy
import pyomo.environ as pyo
import pytest

import colgen

MODEL = """Maximize
 obj: 3 a + 2 b + 4 c + d + s + 1
Subject To
 link;1: a + c + s <= 4
 one#a: 2 a + 3 b <= 7
 one#b: a - b <= 1
 two: 3 c + 2 d + s <= 8
Bounds
 s <= 1.5
General
 a b c d
End
"""
OPTIMUM = 18
BLOCKS = "NBLOCKS\n2\nBLOCK 1\none#a\none#b\nBLOCK 2\ntwo\n"


@pytest.fixture
def solve(tmp_path):
    def with_listing(listing, model=MODEL, name="model.lp"):
        (tmp_path / name).write_bytes(model.encode() if isinstance(model, str) else model)
        (tmp_path / "model.dec").write_bytes(
            listing.encode() if isinstance(listing, str) else listing
        )
        problem = colgen.decompose(tmp_path / name, structure=tmp_path / "model.dec")
        assert problem.solve().objective == pytest.approx(OPTIMUM)
        return [len(block.program.row_lower) for block in problem.blocks], repr(problem)

    return with_listing


@pytest.mark.parametrize(
    "listing",
    [
        BLOCKS,
        "PRESOLVED\n1\n" + BLOCKS + "MASTERCONSS\nlink;1\n",
        "\\ a comment\r\nnblocks\r\n3\r\nblockconss 1 \\ more\r\none#a\r\none#b\r\n\r\n"
        "Block 3\r\ntwo\r\nmastercons\r\n",
        BLOCKS.encode("utf-16"),
        BLOCKS.encode("utf-8-sig"),
        BLOCKS + "BLOCKVARS 1\na\nt_b\n",
        "CONSDEFAULTMASTER\n0\nNBLOCKS\n1\nBLOCK 1\none#a\nMASTERCONSS\nlink;1",
        "INCOMPLETE\n1\nNBLOCKS\n2\nBLOCK 1\none#a\nBLOCK 2\ntwo",
    ],
)
def test_spellings_of_one_structure(solve, listing):
    assert solve(listing)[0] == [2, 1]


def test_unlisted_rows_and_listed_variables(solve):
    assert solve("NBLOCKS\n1\nBLOCK 1\none#a\n")[0] == [1]
    for heading in ("LINKINGVARS", "MASTERVAR", "STATICVARS"):
        assert "1 linking variable" in solve(f"{BLOCKS}{heading}\ns\n")[1]
    assert "2 linking variables" in solve(BLOCKS.replace("BLOCK 1\n", "BLOCK 1\nlink;1\n"))[1]


@pytest.mark.parametrize(
    ("listing", "cause"),
    [
        (BLOCKS + "three\nfour", r"the row 'three' \(line 8\) and 1 more, which model.lp lacks"),
        ("PRESOLVED\n1\n" + BLOCKS + "three", "describes a presolved model"),
        (BLOCKS + "LINKINGVARS\nz", "the variable 'z'"),
        (BLOCKS + "one#a", "listed in two places"),
        (BLOCKS + "BLOCK 3", "blocks go from 1 to 2"),
        ("NBLOCKS\ntwo", "needs a number"),
        ("BLOCK 1\ntwo", "NBLOCKS must come first"),
        (MODEL.replace(" a b c d", ""), "no NBLOCKS"),
        ("NBLOCKS\n2\ntwo", "line 3: 'two' is not a keyword"),
        ("A title\nlink;1\n" + BLOCKS, "line 2: 'link;1' is listed before any section"),
        ("", "no NBLOCKS"),
    ],
)
def test_a_bad_structure_is_named(solve, listing, cause):
    with pytest.raises(colgen.InputError, match=cause):
        solve(listing)


def test_forms_of_one_model(solve, tmp_path):
    solve(BLOCKS)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.lp"))
    highs.writeModel(str(tmp_path / "written.mps"))
    for name, content in (
        ("MODEL.LP", MODEL.replace("\n", "\r\n").encode("utf-8-sig")),
        ("model.lp.gz", gzip.compress(MODEL.encode())),
        ("model.mps.gz", gzip.compress((tmp_path / "written.mps").read_bytes())),
    ):
        assert solve(BLOCKS, content, name)[0] == [2, 1]


@pytest.mark.parametrize(
    ("model", "name", "cause"),
    [
        (MODEL[:80], "m.lp", "cut off"),
        pytest.param(gzip.compress(MODEL.encode())[:40], "m.lp.gz", "Cannot read", id="cut gzip"),
        (MODEL, "m.txt", "Cannot tell the format"),
    ],
)
def test_a_bad_model_is_named(solve, model, name, cause):
    with pytest.raises(colgen.InputError, match=cause):
        solve(BLOCKS, model, name)


@pytest.mark.parametrize("title", ["Block structure of two plants\nby hand", "CONSDEFAULT\n0"])
def test_text_before_the_first_section_is_named(solve, title):
    with pytest.warns(colgen.InputWarning, match=f"line 2: .*'{title[:9]}.*up to line 3"):
        assert solve(f"\\ A comment\n{title}\n{BLOCKS}")[0] == [2, 1]


def test_names_with_spaces_are_listed_and_read_back(tmp_path):
    cities = ["New York", "New_York", "Area 51", 'the "Loop"', "a\\b c", "S\xe3o\xa0Paulo", "a\nb"]
    model = pyo.ConcreteModel()
    model.x = pyo.Var(cities)
    model.most = pyo.Constraint(cities, rule=lambda m, city: m.x[city] <= cities.index(city) / 3)
    for name in ("=obj=", "#1", '"'):
        model.add_component(name, pyo.Var(bounds=(0, 7)))
    every = list(model.component_data_objects(pyo.Var))
    model.gain = pyo.Objective(expr=sum(every), sense=pyo.maximize)
    (tmp_path / "m.dec").write_text("NBLOCKS 1\nBLOCK 1\nmost[New York]\nmost[Area 51]\n")
    problem = colgen.decompose(model, structure=tmp_path / "m.dec")
    assert problem.blocks[0].variables == ["x[New York]", "x[Area 51]"]

    problem.solve().write(tmp_path / "m.sol")
    expected = {variable.name: variable.value for variable in every}
    assert colgen.CompactResult.read_values(tmp_path / "m.sol") == expected
    lines = (tmp_path / "m.sol").read_text("utf-8").splitlines()
    assert dict(map(shlex.split, lines[:6]))["x[Area 51]"] == repr(2 / 3)


def test_solution_files_with_bare_spaces_and_with_faults(tmp_path):
    path = tmp_path / "m.sol"
    path.write_text("=obj= 3.0\nX 1 2.0\nX 1.0\n")
    assert colgen.CompactResult.read_values(path) == {"X 1": 2.0, "X": 1.0}
    for text, cause in (
        ("x 1\ny", "expected a name and a number"),
        ("x 1\nx 2", "'x' has a value"),
    ):
        path.write_text(text)
        with pytest.raises(colgen.InputError, match=f"line 2: {cause}"):
            colgen.CompactResult.read_values(path)
