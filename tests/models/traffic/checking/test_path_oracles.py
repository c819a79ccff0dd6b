import attrs
import numpy as np
import pytest

import colgen
from colgen import testing
from colgen.models import traffic
from tests.paper_models import stages


@pytest.mark.parametrize(
    ("oracle", "vehicles", "examples"),
    [
        (traffic.built_in_sv_oracle, "sv", 600),
        (traffic.built_in_cav_oracle, "cav", 200),
        (traffic.binary_program_oracle, "sv", 45),
        (traffic.binary_program_oracle, "cav", 15),
    ],
)
def test_our_oracles_equal_enumeration(oracle, vehicles, examples):
    assert traffic.check_path_oracle(oracle, vehicles, examples=examples) is None


def without_window(request):
    return traffic.built_in_sv_oracle(attrs.evolve(request, window=None))


def without_weights(request):
    return traffic.built_in_sv_oracle(attrs.evolve(request, weights=0 * request.weights))


def through_zones(request):
    return traffic.built_in_sv_oracle(attrs.evolve(request, through=request.through | True))


@pytest.mark.parametrize(
    ("oracle", "cause"),
    [
        (without_window, "below the window"),
        (without_weights, "is cheaper"),
        (through_zones, "passes no zone|gave no path"),
        (traffic.built_in_cav_oracle, "exceeds the limit on travel time"),
        (lambda request: [None] * len(request.origins), "gave no path"),
    ],
)
def test_a_wrong_oracle_is_caught(oracle, cause):
    with pytest.raises(testing.CheckFailed, match=cause) as caught:
        traffic.check_path_oracle(oracle)
    assert isinstance(caught.value.request, traffic.PathRequest)


def test_an_oracle_for_the_rcp_alone_passes_and_still_serves_a_jcp():
    traffic.check_path_oracle(without_window, windows=False)
    policy = traffic.zero_revenue_control_ratio("nine-node", sv_oracle=without_window, path_cap=0)
    assert (policy.status, policy.objective) == ("optimal", pytest.approx(0.124228, abs=2e-5))


@pytest.mark.parametrize("oracle", [traffic.built_in_sv_oracle, traffic.binary_program_oracle])
@pytest.mark.parametrize(
    ("solve", "expected"),
    [
        (traffic.zero_revenue_control_ratio, 0.124228),
        (traffic.minimum_revenue, 263.5722),
        (lambda *given, **options: traffic.pareto_frontier(*given, 2, **options).points[0], 263.57),
    ],
)
def test_a_jcp_prices_with_the_given_oracles(oracle, solve, expected):
    times = traffic.system_optimum("nine-node").link_times
    found, cav_requests = [], []

    def svs(request):
        paths = oracle(request)
        found.extend(zip(*request.window, paths, strict=True))
        return paths

    def cavs(request):
        cav_requests.append(request)
        return traffic.built_in_cav_oracle(request)

    policy = solve("nine-node", sv_oracle=svs, cav_oracle=cavs)
    assert (policy.status, policy.objective) == ("optimal", pytest.approx(expected, rel=2e-4))
    assert found
    assert all(least - 1e-7 <= times[path].sum() <= most + 1e-7 for least, most, path in found)
    assert cav_requests
    assert all(each.window is None and (each.weights >= 0).all() for each in cav_requests)


def test_the_built_in_oracles_give_the_mcr(data, reference):
    oracles = {"sv_oracle": traffic.built_in_sv_oracle, "cav_oracle": traffic.built_in_cav_oracle}
    policy = traffic.minimum_control_ratio(data / "tntp" / "Anaheim", **oracles)
    known = reference["networks"]["Anaheim"]["mcr_percent"]
    assert (policy.status, 100 * policy.objective) == ("optimal", pytest.approx(known, abs=1e-4))


def test_the_built_in_oracles_need_no_enumeration():
    oracles = {"sv_oracle": traffic.built_in_sv_oracle, "cav_oracle": traffic.built_in_cav_oracle}
    policy = traffic.zero_revenue_control_ratio(stages(24), **oracles)
    assert (policy.status, policy.objective) == ("optimal", pytest.approx(0, abs=1e-9))


def test_a_bad_oracle_is_named_in_a_jcp():
    def nonsense(request):
        return [np.array([0])] * len(request.origins)

    with pytest.raises(colgen.OracleError, match=r"SV oracle nonsense.*not a simple path"):
        traffic.minimum_revenue("nine-node", sv_oracle=nonsense)
