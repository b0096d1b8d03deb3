import pytest

from tests.support.brokers import connected_rig, idle_mosquitto, memory_broker, mosquitto  # noqa: F401
from tests.support.rig import PAUSING


@pytest.fixture
def broker(memory_broker):  # noqa: F811
    return memory_broker


@pytest.fixture
def build(tmp_path, broker):
    """Starts a station whose mqtt section has these options. `more` is further UCI text."""

    def build(boards=(PAUSING,), limit_a=32, more="", **options):
        lines = "".join(f" option {name} '{value}'\n" for name, value in options.items())
        section = f"config mqtt\n option broker home\n{lines}{more}"
        return connected_rig(tmp_path, section, boards=boards, limit_a=limit_a)

    return build


@pytest.fixture
def command(broker):
    def command(name, text="", port=1):
        """Returns the error's text, or None for a success."""
        broker.heard.clear()
        broker.send(f"prism/{port}/command/{name}", text)
        (result,) = [message for message in broker.heard if message.topic.startswith("prism/commandresult/")]
        if result[:3] == (f"prism/commandresult/{name}/success", "", False):
            return None
        assert result.topic == f"prism/commandresult/{name}/error"
        return result.text

    return command
