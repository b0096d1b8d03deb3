"""One session, as the central system hears of it."""

from evsed.bridges.ocpp import meter_values
from evsed.bridges.ocpp.context import OWNER, ChargePointContext
from evsed.bridges.ocpp.frames import Payload
from evsed.bridges.ocpp.meter_values import ENERGY, Sample
from evsed.bridges.ocpp.transaction_queue import METER, START, STOP, Message
from evsed.station.clock import Moment
from evsed.station.sessions import EndReason, Grant, Session

RUNNING = "running."  # followed by the port's number, the key of its transaction in the store
MAX_TAG = 20
MAX_STOP_SAMPLES = 48

# OCPP's words for the reasons that a session ends. Any other is "Other".
REASONS: dict[str, str] = {
    EndReason.UNPLUGGED: "EVDisconnected",
    EndReason.CARD: "Local",
    EndReason.STOP: "Local",
    EndReason.TARGET: "Local",
    EndReason.POWER_LOSS: "PowerLoss",
    EndReason.REMOTE: "Remote",
    EndReason.DEAUTHORISED: "DeAuthorized",
    EndReason.UNLOCK: "UnlockCommand",
    EndReason.SOFT_RESET: "SoftReset",
    EndReason.HARD_RESET: "HardReset",
}


def tag_of(grant: Grant) -> str:
    """A remote start's idTag is kept as the user, since it need not be a card."""
    return grant.card or (grant.user if grant.by == OWNER else "")


class Transaction:
    """A running OCPP transaction. Its record is stored in the same write as the session that it mirrors."""

    def __init__(self, charge_point: ChargePointContext, port: int, record: Payload) -> None:
        """The port may have been removed from the configuration since the record was stored."""
        self._charge_point = charge_point
        self._key = f"{RUNNING}{port}"
        self._port = next((each for each in charge_point.station.ports if each.number == port), None)
        self.connector: int = record["connector"]
        self.session: int = record["session"]
        self.tag: str = record["tag"]
        self.began = Moment(*record["began"])
        self.meter_start_wh: int = record["meter_start_wh"]
        self.parent: str = record.get("parent", "")
        self.invalid: bool = record.get("invalid", False)  # the central system has refused its idTag
        self.stop_tag: str = record.get("stop_tag", "")
        self._samples: list[Sample] = record.get("samples", [])

    @classmethod
    def restore(cls, charge_point: ChargePointContext, port: int) -> "Transaction | None":
        record = charge_point.store.get(f"{RUNNING}{port}")
        return cls(charge_point, port, record) if record else None

    @classmethod
    def begin(
        cls,
        charge_point: ChargePointContext,
        port: int,
        connector: int,
        session: Session,
        parent: str,
        reservation: int | None,
    ) -> "Transaction":
        tag = tag_of(Grant(session.started_by, session.card, session.user))
        tag = tag if 0 < len(tag) <= MAX_TAG else charge_point.config.default_id_tag
        began = charge_point.calendar.moment(ago_s=session.duration_s)
        record = {"connector": connector, "session": session.id, "tag": tag, "began": began, "parent": parent}
        self = cls(charge_point, port, record | {"meter_start_wh": session.meter_start_wh})
        self._keep_edge("Transaction.Begin", began, session.meter_start_wh)
        self.save()
        fields = {"connectorId": connector, "idTag": tag, "meterStart": session.meter_start_wh}
        if reservation is not None:
            fields["reservationId"] = reservation
        charge_point.queue.add(Message(START, session.id, began, fields, []))
        return self

    @property
    def id(self) -> int | None:
        return self._charge_point.queue.transaction_id(self.session)

    def sample(self, context: str, moment: Moment, send: tuple[str, ...], keep: tuple[str, ...]) -> None:
        """Sends some measurands now, and keeps others for the stop."""
        if sample := meter_values.take(self._port, send, context, moment):
            fields = {"connectorId": self.connector}
            self._charge_point.queue.add(Message(METER, self.session, moment, fields, [sample]))
        if sample := meter_values.take(self._port, keep, context, moment):
            if len(self._samples) >= MAX_STOP_SAMPLES:
                del self._samples[1::2]
            self._samples.append(sample)

    def end(self, session: Session, just_now: bool = True) -> None:
        if just_now and session.end_reason != EndReason.POWER_LOSS:
            ended = self._charge_point.calendar.moment()
            self._keep_edge("Transaction.End", ended, session.meter_stop_wh)
        else:
            boot_id, monotonic, wall = self.began
            ended = Moment(boot_id, monotonic + session.duration_s, wall + session.duration_s)
            # Its meter values may show that it lasted beyond the station's last checkpoint.
            seen = self._charge_point.queue.last_restored(self.session) or ended
            ended = max(ended, seen, key=self._charge_point.calendar.date)
            self._keep_edge("Transaction.End", ended, session.meter_stop_wh, only_energy=True)
        fields = {"meterStop": session.meter_stop_wh, "reason": REASONS.get(session.end_reason, "Other")}
        if session.end_reason == EndReason.CARD:
            fields["idTag"] = self.stop_tag or self.tag
        self._charge_point.store.put(self._key, None)
        self._charge_point.queue.add(Message(STOP, self.session, ended, fields, self._samples))

    def save(self) -> None:
        names = ("connector", "session", "tag", "began", "meter_start_wh", "parent", "invalid", "stop_tag")
        record = {name: getattr(self, name) for name in names} | {"samples": self._samples}
        self._charge_point.store.put(self._key, record)

    def _keep_edge(self, context: str, moment: Moment, energy_wh: int, only_energy: bool = False) -> None:
        keys = self._charge_point.keys
        measurands = dict.fromkeys((*keys["StopTxnSampledData"], *keys["StopTxnAlignedData"]))
        wanted = [name for name in measurands if name == ENERGY or not only_energy]
        if sample := meter_values.take(self._port, wanted, context, moment, energy_wh):
            self._samples.append(sample)
