import warnings
from contextlib import contextmanager

import pytest

import smpdf_jax as sm


@pytest.fixture
def no_warning():
    @contextmanager
    def block():
        with warnings.catch_warnings():
            warnings.simplefilter("error", sm.SmpdfWarning)
            yield

    return block
