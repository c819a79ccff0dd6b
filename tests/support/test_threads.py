import threading
import time

import pytest

from colgen.support.clock import check_time
from colgen.support.memory import OutOfMemory
from colgen.support.threads import Crew
from colgen.support.work import charge, own_meter


def test_tasks_run_side_by_side_and_are_charged_to_the_caller():
    crew, both = Crew(2), threading.Barrier(2, timeout=30)

    def task():
        both.wait()
        charge(1.0)
        return threading.current_thread()

    before = own_meter().ticks
    with crew.in_force():
        assert len(set(crew.side_by_side([task, task]))) == 2
    assert own_meter().since(before) == 2


@pytest.mark.parametrize("error", [ValueError, OutOfMemory, KeyboardInterrupt])
@pytest.mark.parametrize("first", [True, False])
def test_an_error_ends_the_other_tasks_before_it_is_raised(error, first):
    crew, both, ended = Crew(2), threading.Barrier(2, timeout=30), []

    def failing():
        both.wait()
        raise error

    def endless():
        both.wait()
        try:
            while True:
                time.sleep(0.01)
                check_time()
        finally:
            ended.append(True)

    with crew.in_force():
        with pytest.raises(error):
            crew.side_by_side([failing, endless] if first else [endless, failing])
        assert ended
