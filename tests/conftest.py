import os
from pathlib import Path

import pytest

from hwgen_sim.tools import MissingTool

# The test processes fill the cores between them, and torch's threads would only wait for one.
os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_collection_modifyitems(items):
    """The second of two workers starts in the middle. Tests that hardly need the kernel go there,
    so that the two do not compile it at the same time."""
    late, others, middle = [], [], len(items) // 2
    for item in items:
        (late if item.path.parent.name in ("hdl", "ip", "sim", "synthesis") else others).append(
            item
        )
    items[:] = others[:middle] + late + others[middle:]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """A test that needs a program which this machine lacks is skipped, and the summary says so."""
    try:
        return (yield)
    except MissingTool as missing:
        pytest.skip(str(missing))


@pytest.fixture(scope="session")
def paper_files():
    """The matrices of arXiv:2212.10245's authors, which are not part of this project."""
    folder = Path(__file__).parents[2] / "shared" / "paper"
    if not folder.is_dir():
        pytest.skip("the authors' files are not beside the checkout")
    return folder
