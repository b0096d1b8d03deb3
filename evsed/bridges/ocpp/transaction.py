"""One session, as the central system hears of it."""

from evsed.bridges.ocpp import meter_values
from evsed.bridges.ocpp.frames import Payload
from evsed.bridges.ocpp.journal import METER, START, STOP, Message
from evsed.bridges.ocpp.meter_values import ENERGY, Sample
from evsed.bridges.ocpp.parts import OWNER, Parts
from evsed.station.clock import Moment
from evsed.station.port import Port
from evsed.station.sessions import Grant, Session

MAX_TAG = 20
MAX_STOP_SAMPLES = 48

# The station's reasons for the end of a session, and this bridge's own. Any other is "Other".
REASONS = {
    "unplugged": "EVDisconnected",
    "card": "Local",
    "stop": "Local",
    "target": "Local",
    "power_loss": "PowerLoss",
    "remote": "Remote",
    "deauthorised": "DeAuthorized",
    "unlock": "UnlockCommand",
    "soft_reset": "SoftReset",
    "hard_reset": "HardReset",
}


def tag_of(grant: Grant) -> str:
    """A remote start's idTag is kept as the user, since it need not be a card."""
    return grant.card or (grant.user if grant.by == OWNER else "")


class Transaction:
    """Its record is stored in the same write as the session that it mirrors."""

    def __init__(self, parts: Parts, port: Port, record: Payload) -> None:
        self._parts = parts
        self._port = port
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
    def restore(cls, parts: Parts, port: Port) -> "Transaction | None":
        record = parts.memory.get(f"running.{port.number}")
        return cls(parts, port, record) if record else None

    @classmethod
    def begin(cls, parts: Parts, port: Port, connector: int, session: Session) -> "Transaction":
        tag = tag_of(Grant(session.started_by, session.card, session.user))
        tag = tag if 0 < len(tag) <= MAX_TAG else parts.config.default_id_tag
        began = parts.calendar.moment(ago_s=session.duration_s)
        record = {"connector": connector, "session": session.id, "tag": tag, "began": began}
        self = cls(parts, port, record | {"meter_start_wh": session.meter_start_wh})
        self._keep_edge("Transaction.Begin", began, session.meter_start_wh)
        self.save()
        fields = {"connectorId": connector, "idTag": tag, "meterStart": session.meter_start_wh}
        parts.journal.add(Message(START, session.id, began, fields, []))
        return self

    @property
    def id(self) -> int | None:
        return self._parts.journal.transaction_id(self.session)

    def sample(self, context: str, moment: Moment, send: tuple[str, ...], keep: tuple[str, ...]) -> None:
        """Sends some measurands now, and keeps others for the stop."""
        if sample := meter_values.take(self._port, send, context, moment):
            fields = {"connectorId": self.connector}
            self._parts.journal.add(Message(METER, self.session, moment, fields, [sample]))
        if sample := meter_values.take(self._port, keep, context, moment):
            if len(self._samples) >= MAX_STOP_SAMPLES:
                del self._samples[1::2]
            self._samples.append(sample)

    def end(self, session: Session, just_now: bool = True) -> None:
        if just_now and session.end_reason != "power_loss":
            ended = self._parts.calendar.moment()
            self._keep_edge("Transaction.End", ended, session.meter_stop_wh)
        else:
            boot_id, monotonic, wall = self.began
            ended = Moment(boot_id, monotonic + session.duration_s, wall + session.duration_s)
            # Its meter values may show that it lasted beyond the station's last checkpoint.
            seen = self._parts.journal.last_restored(self.session) or ended
            ended = max(ended, seen, key=self._parts.calendar.date)
            self._keep_edge("Transaction.End", ended, session.meter_stop_wh, only_energy=True)
        fields = {"meterStop": session.meter_stop_wh, "reason": REASONS.get(session.end_reason, "Other")}
        if session.end_reason == "card":
            fields["idTag"] = self.stop_tag or self.tag
        self._parts.memory.put(f"running.{self._port.number}", None)
        self._parts.journal.add(Message(STOP, self.session, ended, fields, self._samples))

    def save(self) -> None:
        names = ("connector", "session", "tag", "began", "meter_start_wh", "parent", "invalid", "stop_tag")
        record = {name: getattr(self, name) for name in names} | {"samples": self._samples}
        self._parts.memory.put(f"running.{self._port.number}", record)

    def _keep_edge(self, context: str, moment: Moment, energy_wh: int, only_energy: bool = False) -> None:
        keys = self._parts.keys
        measurands = dict.fromkeys((*keys["StopTxnSampledData"], *keys["StopTxnAlignedData"]))
        wanted = [name for name in measurands if name == ENERGY or not only_energy]
        if sample := meter_values.take(self._port, wanted, context, moment, energy_wh):
            self._samples.append(sample)
