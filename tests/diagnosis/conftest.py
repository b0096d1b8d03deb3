from tests.drivers.conftest import rig_for  # noqa: F401
