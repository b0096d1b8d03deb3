"""Invented sessions of the past weeks, so that the demo's charge log and reports have something to show."""

import random
import time
from collections.abc import Iterator, Sequence

from evsed.sim.demo.bridges import CARD
from evsed.sim.demo.ports import SimPort
from evsed.sim.demo.tariff import FEED_IN
from evsed.station.events import Events
from evsed.station.session_log import SessionLog
from evsed.station.sessions import EndReason, Session, StartedBy
from evsed.store.database import Database
from evsed.store.store import Store
from evsed.system.clock import LoopClock
from evsed.system.worker import InlineWorker

DAYS = 62  # so that the last calendar month is whole
_CARDS = {CARD: "Guest", "04D4E5F6": "Company car"}
_POWER_W = 7200


async def invent(state_dir: str, ports: Sequence[SimPort], with_cards: SimPort | None) -> None:
    """Writes them before the daemon starts."""
    clock = LoopClock()
    store = Store(Database(state_dir), clock, InlineWorker(), keep_sessions=DAYS * len(ports))
    log = SessionLog(clock, store.namespace("station"), store.history, Events())
    sessions = [session for port in ports for session in _sessions(port, port is with_cards)]
    for session in sorted(sessions, key=lambda each: each.ended_at or 0):
        log.add(session._replace(id=log.new_id()), ended_now=False)
    await store.close()


def _sessions(port: SimPort, with_cards: bool) -> Iterator[Session]:
    dice, today, total_wh = random.Random(port.number), time.localtime(), 0
    for days_ago in range(DAYS, 1, -1):
        if dice.random() < 0.45:
            continue
        by_day = dice.random() < 0.4
        hour, minute = dice.randint(*(9, 12) if by_day else (17, 21)), dice.randrange(60)
        start = time.mktime(
            (today.tm_year, today.tm_mon, today.tm_mday - days_ago, hour, minute, 0, 0, 0, -1)
        )
        energy_wh = dice.randint(6_000, 26_000)
        solar_wh = round(energy_wh * dice.uniform(0.5, 0.95)) if by_day else 0
        charging_s = energy_wh / _POWER_W * 3600 * (1.5 if by_day else 1)
        duration_s = charging_s + dice.uniform(0.2, 1.5 if by_day else 7) * 3600
        card = dice.choice(list(_CARDS)) if with_cards else ""
        yield Session(
            id=0,
            port=port.number,
            started_at=start,
            ended_at=start + duration_s,
            duration_s=duration_s,
            charging_s=charging_s,
            meter_start_wh=total_wh,
            meter_stop_wh=(total_wh := total_wh + energy_wh),
            started_by=StartedBy.CARD if card else StartedBy.AUTOSTART,
            card=card,
            user=_CARDS.get(card, ""),
            end_reason=EndReason.UNPLUGGED,
            cost=(solar_wh * FEED_IN + (energy_wh - solar_wh) * dice.uniform(0.19, 0.3)) / 1000,
            solar_energy_wh=solar_wh,
            estimated=port.capabilities.energy_estimated,
        )
