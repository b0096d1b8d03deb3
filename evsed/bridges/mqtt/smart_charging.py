"""The commands for a port's plan and boost."""

import re

from evsed.config.schema import weekdays
from evsed.station.errors import BadValue
from evsed.station.port import Port
from evsed.station.storage import KeyValueStore
from evsed.system.payloads import BadMessage, parse_boolean, parse_number, parse_object

DEFAULT_TIME = "07:00"
TIME_PATTERN = "([01]?[0-9]|2[0-3]):[0-5][0-9]"

_FIELDS = ("energy", "by", "days")


class SmartChargingCommands:
    """One port's commands. A dashboard sets a plan's energy and time apart, so the time is kept here."""

    def __init__(self, port: Port, store: KeyValueStore) -> None:
        self._port = port
        self._store = store
        self._key = f"plan_time.{port.number}"
        self.handlers = {
            "boost": lambda text: port.boost(parse_boolean(text)),
            "set_plan": self._set_plan,
            "set_plan_energy": self._set_energy,
            "set_plan_time": self._set_time,
        }

    @property
    def plan_time(self) -> str:
        """The plan's time of day, or else the one that `set_plan_energy` would use."""
        plan = self._port.status.plan
        return plan.by if plan and isinstance(plan.by, str) else self._store.get(self._key) or DEFAULT_TIME

    def _set_plan(self, text: str) -> None:
        given = parse_object(text)
        if not given.keys() <= set(_FIELDS):
            raise BadMessage("it has other fields than energy, by and days")
        energy_wh, by, days = map(given.get, _FIELDS)
        if energy_wh is not None and type(energy_wh) not in (int, float):
            raise BadValue("energy: is not a number of Wh")
        if by is not None and type(by) not in (int, float, str):
            raise BadValue("by: write a local time such as 07:00, or a Unix time")
        if isinstance(by, str) and re.fullmatch("[0-9]{1,15}", by):
            by = int(by)
        self._port.planning.set_plan(energy_wh, by, _days(days))

    def _set_energy(self, text: str) -> None:
        plan = self._port.status.plan
        if energy_wh := parse_number(text):
            self._port.planning.set_plan(
                energy_wh, plan.by if plan else self.plan_time, plan.days if plan else ()
            )
        else:
            self._port.planning.set_plan()

    def _set_time(self, text: str) -> None:
        if not re.fullmatch(TIME_PATTERN, by := text.strip()):
            raise BadValue("by: write a local time such as 07:00")
        # Setting a plan starts its count afresh, so one that holds once goes on with what is left.
        if plan := self._port.status.plan:
            energy_wh = plan.energy_wh if plan.days or plan.done else max(plan.remaining_wh, 1)
            self._port.planning.set_plan(energy_wh, by, plan.days)
        self._store.put(self._key, by.zfill(5))


def _days(given: object) -> tuple[str, ...]:
    if isinstance(given, list) and all(isinstance(day, str) for day in given):
        given = ",".join(given)
    if not isinstance(given, str | None):
        raise BadValue("days: write a list of days, or a text such as mon-fri")
    try:
        return weekdays(given) if given else ()
    except ValueError:
        raise BadValue("days: write any of mon to sun, or a range such as mon-fri") from None
