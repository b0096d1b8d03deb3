import functools

import pytest

from packaging_tools.build_ipk import build
from packaging_tools.packages import PACKAGES, RELEASE, nats_py

EPOCH = 1_767_225_600


@pytest.fixture(scope="session")
def ipk(tmp_path_factory):
    """Builds a package by its name, once."""
    directory = tmp_path_factory.mktemp("dist")
    packages = {package.name: package for package in (*PACKAGES, nats_py())}
    return functools.cache(lambda name, release=RELEASE: build(packages[name], directory, EPOCH, release))
