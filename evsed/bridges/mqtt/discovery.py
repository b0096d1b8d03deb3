"""Home Assistant's MQTT discovery: one device, whose entities read the JSON status."""

import re
from collections.abc import Iterator, Sequence

from evsed import __version__
from evsed.bridges.mqtt.config import MqttConfig
from evsed.bridges.mqtt.records import EVENT_TYPES, Record
from evsed.bridges.mqtt.smart_charging import TIME_PATTERN
from evsed.station.board import MIN_CURRENT_A
from evsed.station.planning import MAX_PLAN_WH
from evsed.station.port import Port
from evsed.station.reasons import Reason
from evsed.station.sessions import Owner
from evsed.station.status import Mode, PortStatus, State
from evsed.system.payloads import to_json

Entity = tuple[str, str, str, Record]  # Home Assistant's component, a lasting key, the name, the rest

_DIAGNOSTIC = {"entity_category": "diagnostic"}
_MODE_NAMES = {mode.value: mode.name.lower() for mode in Mode}
_MODE = f"{_MODE_NAMES}[value_json.mode]"
_PLAN = "(value_json.plan or {})"
_PROBLEM = {"device_class": "problem", "value_template": "{{ 'ON' if value_json.error else 'OFF' }}"}


def slider_ends_a(status: PortStatus) -> tuple[float, float]:
    """Home Assistant refuses a value outside the ends, and a slider whose ends are equal."""
    least_a = max(min(status.min_current_a, status.user_a), MIN_CURRENT_A)
    return least_a, max(status.installer_a, least_a + 1)


def announcements(config: MqttConfig, ports: Sequence[Port], currency: str | None) -> dict[str, str]:
    """The text for each configuration topic. `currency` is None on a station without prices."""
    # The base topic is the one name that differs between a broker's stations and outlasts a reinstallation.
    node = "evsed_" + re.sub(r"[^A-Za-z0-9-]", lambda odd: f"_{ord(odd[0]):x}_", config.base_topic)
    device = {
        "identifiers": [node],
        "name": config.device_name,
        "model": ", ".join(dict.fromkeys(port.capabilities.model for port in ports)),
        "sw_version": __version__,
    }
    entities = [(0, ("binary_sensor", "fault", "Station fault", {**_PROBLEM, **_DIAGNOSTIC}))]
    if currency is not None:
        unit = {"unit_of_measurement": f"{currency}/kWh", "state_class": "measurement"}
        entities.append((0, _sensor("price", "Price", "value_json.price", **unit)))
    for port in ports:
        found = (*_entities(config, port), *_smart_charging(config, port, currency))
        entities += [(port.number, entity) for entity in found]
    titles = {port.number: port.name or f"Port {port.number}" for port in ports}
    texts = {}
    for number, (component, key, name, rest) in entities:
        payload = {
            "~": f"{config.base_topic}/{number}",
            "name": f"{titles[number]} {name[0].lower()}{name[1:]}" if number and len(ports) > 1 else name,
            "unique_id": f"{node}_{number}_{key}",
            "device": device,
            "origin": {"name": "EVSEsd", "sw_version": __version__},
            "availability_topic": f"{config.base_topic}/availability",
            **({} if component == "button" else {"state_topic": "~/status"}),
            **rest,
        }
        texts[f"{config.discovery_prefix}/{component}/{node}/{number}_{key}/config"] = to_json(payload)
    return texts


def _entities(config: MqttConfig, port: Port) -> Iterator[Entity]:
    states = [state.value for state in State]
    yield _sensor("status", "Status", "value_json.status", device_class="enum", options=states)
    yield _measurement("power", "Power", "value_json.power_now", "power", "W")
    yield _measurement("current", "Current", "value_json.current_now", "current", "A")
    yield _measurement("offered", "Offered current", "value_json.current_offered", "current", "A")
    if port.capabilities.measures_voltage or port.has_meter:
        yield _measurement("voltage", "Voltage", "value_json.voltage_now", "voltage", "V")
    if port.capabilities.temperature_sensors:
        hottest = "value_json.temperatures | reject('none') | max | default(none)"
        yield _measurement("temperature", "Temperature", hottest, "temperature", "°C")
    energy = {"device_class": "energy", "unit_of_measurement": "Wh"}
    yield _sensor("energy", "Energy", "value_json.energy_total", **energy, state_class="total_increasing")
    # With a state class, the energy dashboard would offer this too, and count the same energy twice.
    yield _sensor("session_energy", "Session energy", "value_json.energy_session", **energy)
    duration = {"device_class": "duration", "unit_of_measurement": "min"}
    yield _sensor("session_time", "Session time", "value_json.session_time // 60", **duration)
    yield _sensor("limited_by", "Limited by", "value_json.limited_by")
    yield _sensor("fault_text", "Fault reason", "value_json.error_text or 'No error'", **_DIAGNOSTIC)
    yield "binary_sensor", "fault", "Fault", _PROBLEM
    plugged = "{{ {true: 'ON', false: 'OFF'}.get(value_json.connected) }}"
    yield "binary_sensor", "plug", "Plug", {"device_class": "plug", "value_template": plugged}
    yield "event", "event", "Event", {"state_topic": "~/event", "event_types": EVENT_TYPES}
    if config.commands:
        yield from _controls(port)
    else:
        yield _measurement("current_max", "Maximum current", "value_json.current_max", "current", "A")
        yield _sensor("mode", "Mode", _MODE, device_class="enum", options=list(_MODE_NAMES.values()))


def _controls(port: Port) -> Iterator[Entity]:
    status, can_pause = port.status, port.capabilities.can_pause
    least_a, most_a = slider_ends_a(status)
    slider = {
        "command_topic": "~/command/set_current_user",
        "value_template": "{{ value_json.current_max }}",
        "device_class": "current",
        "unit_of_measurement": "A",
        "mode": "slider",
        "min": least_a,
        "max": most_a,
    }
    yield "number", "current_max", "Maximum current", slider
    numbers = {name: number for number, name in _MODE_NAMES.items() if can_pause or number != Mode.PAUSE}
    select = {
        "command_topic": "~/command/set_mode",
        "command_template": f"{{{{ {numbers}[value] }}}}",
        "value_template": f"{{{{ {_MODE} }}}}",
        "options": list(numbers),
    }
    yield "select", "mode", "Mode", select
    traps = {"command_topic": "~/command/set_mode_traps"}
    if can_pause and status.owner in (Owner.NOBODY, Owner.STATION):
        yield "button", "start", "Start", {**traps, "payload_press": "-auth"}
    if can_pause:
        yield "button", "stop", "Stop", {**traps, "payload_press": "+auth"}


def _smart_charging(config: MqttConfig, port: Port, currency: str | None) -> Iterator[Entity]:
    codes = [reason.value for reason in Reason]
    yield _sensor(
        "reason", "Reason code", "value_json.reason", device_class="enum", options=codes, **_DIAGNOSTIC
    )
    yield _sensor("reason_text", "Reason", "value_json.reason_text")
    yield _time("next_change", "Next change", "value_json.next_change")
    yield _time("plan_ready", "Plan ready at", f"{_PLAN}.get('ready_at')")
    late = f"{{{{ 'ON' if {_PLAN}.get('feasible') is false else 'OFF' }}}}"
    yield (
        "binary_sensor",
        "plan_late",
        "Plan cannot be met",
        {"device_class": "problem", "value_template": late},
    )
    energy = {"device_class": "energy", "unit_of_measurement": "Wh"}
    yield _sensor("session_solar", "Session solar energy", "value_json.session_solar_energy", **energy)
    if currency is not None:
        money = {"device_class": "monetary", "unit_of_measurement": currency} if currency else {}
        yield _sensor(
            "session_cost", "Session cost", "value_json.session_cost", **money, suggested_display_precision=2
        )
    boosting = {"value_template": "{{ 'ON' if value_json.boost else 'OFF' }}"}
    planned_kwh = f"{_PLAN}.get('energy', 0) / 1000"
    if not config.commands:
        yield "binary_sensor", "boost", "Boost", boosting
        yield _sensor("plan_energy", "Plan energy", planned_kwh, unit_of_measurement="kWh")
        return
    yield "switch", "boost", "Boost", {**boosting, "command_topic": "~/command/boost"}
    amount = {
        "command_topic": "~/command/set_plan_energy",
        "command_template": "{{ (value * 1000) | round }}",
        "value_template": f"{{{{ {planned_kwh} }}}}",
        "unit_of_measurement": "kWh",
        "mode": "box",
        "min": 0,
        "max": MAX_PLAN_WH / 1000,
        "step": 0.5,
    }
    yield "number", "plan_energy", "Plan energy", amount
    time = {
        "command_topic": "~/command/set_plan_time",
        "state_topic": "~/plan_time",
        "pattern": f"^{TIME_PATTERN}$",
    }
    yield "text", "plan_time", "Plan time", time
    yield "button", "plan_clear", "Clear plan", {"command_topic": "~/command/set_plan", "payload_press": "{}"}


def _time(key: str, name: str, unix_time: str) -> Entity:
    return _sensor(key, name, f"as_datetime({unix_time}) if {unix_time} else none", device_class="timestamp")


def _sensor(key: str, name: str, expression: str, **rest: object) -> Entity:
    """A null comes out of the template as None, which Home Assistant shows as unknown."""
    return "sensor", key, name, {"value_template": f"{{{{ {expression} }}}}", **rest}


def _measurement(key: str, name: str, expression: str, device_class: str, unit: str) -> Entity:
    return _sensor(
        key, name, expression, device_class=device_class, unit_of_measurement=unit, state_class="measurement"
    )
