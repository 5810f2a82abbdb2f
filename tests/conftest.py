import gc

import pytest

from pipebound.data.benchmarks.downloads import MissingBenchmarkError


def pytest_collection_finish():
    """Or the garbage collector walks every module and test again and again."""
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """A test that needs a benchmark file skips, with the reason, when the file is absent."""
    try:
        return (yield)
    except MissingBenchmarkError as error:
        pytest.skip(str(error))


pytest_runtest_setup = pytest_runtest_call
