"""The daemon on a Python that has no ssl module, as on a router without the package evsed-tls."""

import sys

import pytest

from evsed.config.uci import ConfigError
from tests.bridges.ocpp.conftest import ocpp_section, server  # noqa: F401
from tests.bridges.ocpp.test_diagnostics import ftp, web  # noqa: F401
from tests.support.bench import Bench
from tests.support.brokers import broker_section, idle_mosquitto  # noqa: F401
from tests.support.programs import free_port
from tests.support.rig import Rig
from tests.support.wait import until

WITHOUT_SSL = """
import runpy, sys
sys.modules.update(ssl=None, _ssl=None, _hashlib=None)
runpy.run_module("evsed", run_name="__main__")
"""


def command(config_path):
    return [sys.executable, "-c", WITHOUT_SSL, "--config", str(config_path)]


@pytest.mark.oldlibs
async def test_the_plain_protocols_work(tmp_path, idle_mosquitto, server, ftp, web):  # noqa: F811
    mosquitto, port = idle_mosquitto, free_port()
    mosquitto.settings += f"\nlistener {port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4"
    await mosquitto.start()
    await server.start()
    config = ocpp_section(server.url)
    for name, url in (("plain", mosquitto.url), ("socket", f"ws://127.0.0.1:{port}")):
        config += f"config broker {name}\n option url {url}\nconfig mqtt\n option broker {name}\n"
        config += f" option base_topic {name}\n option limit_name {name}\n"
    client = await mosquitto.client()
    async with Bench(tmp_path, config, process=True, command=command) as bench:
        for name, current_a in (("plain", "9"), ("socket", "8")):
            await client.expect(f"{name}/availability", "online")
            await client.send(f"{name}/1/command/set_current_user", current_a)
            await client.expect(f"{name}/1/user_amp", current_a)
        await until(server.statuses)
        for location, outcome in (
            (f"ftp://cp:p%40ss@{ftp}/", "Uploaded"),
            (f"http://{web.host}/", "Uploaded"),
            (f"https://{web.host}/", "UploadFailed"),
        ):
            server.requests.clear()
            await server.ask("GetDiagnostics", location=location, retries=0)
            await until(lambda: len(server.heard("DiagnosticsStatusNotification")) == 2)
            assert server.heard("DiagnosticsStatusNotification")[1] == {"status": outcome}
    assert "https:// needs the package evsed-tls" in "\n".join(bench.log)


@pytest.mark.parametrize("section", [broker_section("mqtts://127.0.0.1"), ocpp_section("wss://127.0.0.1")])
def test_an_encrypted_address_names_the_package(tmp_path, monkeypatch, section):
    monkeypatch.setitem(sys.modules, "ssl", None)
    with pytest.raises(ConfigError, match="needs the package evsed-tls"):
        Rig(tmp_path, section)
