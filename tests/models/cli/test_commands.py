import csv
import json
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner

from colgen.models.cli import main
from tests.samples import GMNS, NET, TRIPS, write


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(*words, code=0):
        result = CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return invoke


@pytest.mark.parametrize(
    ("words", "key", "value"),
    [
        ("assign nine-node", "total_travel_time", 2253.917938),
        (
            "assign nine-node --objective ue --price-of-anarchy",
            "price_of_anarchy",
            2455.8699 / 2253.917938,
        ),
        ("mcr nine-node --threads 1 --time-limit 100", "control_ratio", 0.786967),
        ("mcr braess --demand-scale 0.5", "control_ratio", 2 / 3),
        ("mcr braess --selfish-tolerance 0.2", "control_ratio", 0),
        ("zrcr nine-node", "bound", 0.124228),
        ("jcp nine-node --max-control-ratio 0.05", "revenue", 116.8778),
        ("pareto nine-node --points 3", "total_demand", 100),
    ],
)
def test_solve_save_and_verify(run, tmp_path, words, key, value):
    words = words.split()
    printed = json.loads(run(*words, "--json", "--out", "r.json").stdout)
    assert (printed["status"], printed[key]) == ("optimal", pytest.approx(value, rel=1e-5))
    assert set(printed["seconds"]) == {"read", "assignment", "optimisation"}
    assert "optimal" in run(*words).stdout
    assert "holds" in run("verify", words[1], "r.json").stdout
    run("verify", {"braess": "nine-node", "nine-node": "braess"}[words[1]], "r.json", code=1)


def test_verify_repeats_the_saved_reading_options(run, tmp_path):
    write(tmp_path, {"n.tntp": NET, "t.tntp": TRIPS})
    run(
        "mcr",
        "n.tntp",
        "--demand",
        "t.tntp",
        "--toll-weight",
        0.3,
        "--demand-pattern",
        1,
        "--out",
        "r.json",
    )
    assert json.loads(run("verify", "n.tntp", "r.json", "--demand", "t.tntp", "--json").stdout)[
        "valid"
    ]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("mcr nowhere", "not a file"),
        ("mcr t.tntp --demand n.tntp", "swapped"),
        ("mcr n.tntp", "--demand"),
        ("mcr nine-node --demand-pattern 0.5", "no path from 1 to 2"),
        ("mcr braess --demand-scale -1", "scale"),
        ("mcr braess --time-limit -1", "time limit"),
        ("mcr braess --geojson x.json", "no coordinates"),
        ("mcr braess --plot x.docx", "picture format"),
        ("mcr nowhere --out missing/r.json", "Cannot write"),
        ("assign braess --gap 0", "gap"),
        ("jcp braess --max-control-ratio 2", "from 0 to 1"),
        ("pareto braess --points 0", "points"),
        ("sweep braess", "--scales"),
        ("sweep braess --remove-links 7", "0 to 4"),
        ("verify braess n.tntp", "not JSON"),
        ("reproduce . --out x", "has no folder"),
    ],
)
def test_bad_input_exits_2_with_one_paragraph(run, tmp_path, words, cause):
    write(tmp_path, {"n.tntp": NET, "t.tntp": TRIPS})
    result = run(*words.split(), code=2)
    assert not result.stdout
    assert cause in result.stderr.splitlines()[-1]


def test_info_and_exports(run, tmp_path):
    write(tmp_path / "town", GMNS)
    info = run("info", "town", "--json")
    assert (json.loads(info.stdout)["links"], "closed to cars" in info.stderr) == (4, True)
    assert "Doubt" in run("info", "town").stdout
    run("mcr", "town", "--csv", "tables", "--geojson", "map.geojson", "--plot", "map.png")
    assert sorted(path.name for path in (tmp_path / "tables").iterdir()) == [
        "links.csv",
        "od.csv",
        "paths.csv",
    ]
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_sweep(run):
    words = [
        "sweep",
        "braess",
        "--scales",
        "0.5:1.5:3",
        "--out",
        "s.json",
        "--plot",
        "s.svg",
        "--csv",
        "s.csv",
    ]
    points = json.loads(run(*words, "--json").stdout)["points"]
    assert [point["control_ratio"] for point in points] == pytest.approx([2 / 3, 1, 0])
    again = run(*words)
    assert ("66.6667%" in again.stdout, "Scenario" in again.stderr) == (True, False)


def test_reproduce(run, tmp_path, data):
    run(
        "reproduce", data, "--out", "paper", "--quick", "--networks", "Anaheim", "--time-limit", 0.5
    )
    (row,) = csv.DictReader((tmp_path / "paper" / "table3.csv").read_text().splitlines())
    assert (float(row["mcr_percent"]), row["published"]) == (
        pytest.approx(20.5233, abs=1e-3),
        "20.52",
    )
    assert {path.stem for path in (tmp_path / "paper").glob("*.png")} == {
        f"figure{n}" for n in range(5, 10)
    }
    assert "gap_percent" in (tmp_path / "paper" / "report.md").read_text()


def test_ctrl_c_prints_the_best_so_far(data):
    words = [sys.executable, "-m", "colgen", "zrcr", data / "tntp" / "SiouxFalls", "--json"]
    default = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, preexec_fn=default
    ) as process:
        next(line for line in process.stderr if line.startswith("Control ratio"))
        process.send_signal(signal.SIGINT)
        printed = json.loads(process.communicate()[0])
    assert (process.returncode, printed["status"]) == (130, "interrupted")
    assert printed["bound"] < printed["control_ratio"] < 0.15


def test_help_imports_nothing_heavy():
    code = "import sys, colgen.models.cli; print({'numpy', 'numba', 'pyomo'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
