import os

import pytest

import colgen
from tests.commercial import require
from tests.written_models import WRITERS, draw_model

MODELS = 2000 if os.environ.get("COLGEN_HYPOTHESIS") == "thorough" else 25


@pytest.mark.filterwarnings("error::colgen.InputWarning")
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("package", WRITERS)
def test_a_written_model_keeps_its_optimum(package, suffix, tmp_path):
    require(package)
    for seed in range(MODELS):
        model, path = draw_model(seed), tmp_path / f"{seed}{suffix}"
        WRITERS[package](model, path, variant=bool(seed % 2))
        result = colgen.decompose(path).solve()
        expected = pytest.approx(model.optimum(), abs=1e-4)  # SciPy lets a row miss by 1e-6.
        assert (result.status, result.objective) == ("optimal", expected), path.read_text()
        path.unlink()
