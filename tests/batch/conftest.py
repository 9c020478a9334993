import gc

import pytest


@pytest.fixture(autouse=True)
def quick_collections():
    """A tiled batch collects garbage after each tile. Spare it the objects that pytest and earlier tests hold."""
    gc.freeze()
    yield
    gc.unfreeze()
