import dataclasses
import functools

import pytest

import packaging_tools.apk
import packaging_tools.ipk
from packaging_tools.packages import all_packages

EPOCH = 1_767_225_600


def _builder(module, directory):
    packages = all_packages()

    @functools.cache
    def build(name, later=0):
        package = dataclasses.replace(packages[name], release=packages[name].release + later)
        return module.build(package, directory, EPOCH)

    return build


@pytest.fixture(scope="session")
def ipk(tmp_path_factory):
    """Builds a package by its name, once. With `later=1` it is the next release."""
    return _builder(packaging_tools.ipk, tmp_path_factory.mktemp("ipk"))


@pytest.fixture(scope="session")
def apk(tmp_path_factory):
    return _builder(packaging_tools.apk, tmp_path_factory.mktemp("apk"))
