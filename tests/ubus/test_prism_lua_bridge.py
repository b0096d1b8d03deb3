"""The Prism's own bridge from ubus to MQTT. EVSED_PRISM_LUA names mastrogippo/Prism-UBUS-MQTT-LUA-daemon."""

from tests.support.programs import built_peer
from tests.support.wait import until
from tests.ubus.served import serving

# It gets no broker, no configuration file and no serial line. What it would publish is printed.
STAND_INS = """
package.path = [[%s]] .. "/?.lua"
local show, nothing = print, function() end
local client = {publish = function(_, topic, value) show(topic, value) end}
setmetatable(client, {__index = function() return nothing end})
package.loaded.mosquitto = {new = function() return client end}
package.loaded.loadc = {load = function() return {local_base_topic = ""} end}
io.open, print, ubus.connect = function() return {read = nothing} end, nothing, function() return bus end
require "mqtt"
"""


async def test_it_outlives_a_reading_without_a_current_and_shows_a_silent_board(real_bus, tmp_path):
    async with serving(real_bus, tmp_path) as served:
        bridge = await real_bus.lua(STAND_INS % built_peer("prism-lua-bridge", "EVSED_PRISM_LUA"))
        await until(lambda: served.binding.diagnostics()["subscribers"])
        read = served.port.board_read
        served.port.board_read = lambda reading: read(reading._replace(current_a=None))
        served.plug()
        served.port.board_read = read
        served.advance(2)
        served.board.reachable = False
        served.advance(2)
        lines = []
        while (line := await bridge.line()) not in ("", "error\t257"):
            lines.append(line)
        assert (line, "state\t3" in lines) == ("error\t257", True)
