"""Decides whose idTag may start and stop a transaction."""

import asyncio
import logging
from collections.abc import Callable, Coroutine

from evsed.bridges.ocpp.connector import Connector
from evsed.bridges.ocpp.connectors import Connectors
from evsed.bridges.ocpp.context import OWNER, ChargePointContext
from evsed.bridges.ocpp.frames import CallError, Payload
from evsed.bridges.ocpp.id_tags import Cache, LocalList, TagInfo
from evsed.bridges.ocpp.profiles import Profile
from evsed.bridges.ocpp.sender import Sender
from evsed.bridges.ocpp.smart import SmartCharging
from evsed.bridges.ocpp.transaction import MAX_TAG, Transaction, tag_of
from evsed.bridges.ocpp.transaction_queue import START, Message
from evsed.station.errors import Refused
from evsed.station.events import CardPresented
from evsed.station.sessions import EndReason, Grant

log = logging.getLogger(__name__)


class Authoriser:
    """Checks idTags with the central system, the local list and the cache. It logs none: they are keys."""

    def __init__(
        self,
        charge_point: ChargePointContext,
        connectors: Connectors,
        sender: Sender,
        smart: SmartCharging | None,
    ) -> None:
        self.local_list = LocalList(charge_point.store)
        self.cache = Cache(charge_point.store)
        self.resetting = False
        self._charge_point = charge_point
        self._connectors = connectors
        self._sender = sender
        self._smart = smart
        self._tasks: set[asyncio.Task[None]] = set()
        if not charge_point.config.report_only:
            sender.on_confirmed = self._confirmed
            charge_point.station.events.listen(
                CardPresented, lambda event: connectors.on(event.port, lambda one: self._card(one, event.uid))
            )

    def cancel(self) -> None:
        """Forgets the idTags that are being asked about."""
        for task in self._tasks:
            task.cancel()

    def obstacle(self, connector: Connector) -> str:
        if self._charge_point.config.report_only:
            return "the bridge only reports"
        if self.resetting:
            return "the station is being reset"
        if self._sender.registration in ("Pending", "Rejected"):
            return "the central system has not accepted the station"
        return connector.obstacle

    def may_be_admitted(self, connector: Connector, tag: str) -> bool:
        """False if the connector is reserved for somebody else. An unknown group has yet to be asked for."""
        reservation, parent = connector.reservation.current, self._parent_of(tag, None)
        return _admits(connector, tag, parent) or bool(reservation and reservation.parent and not parent)

    def remote_start(self, connector: Connector, tag: str, profile: Profile | None) -> None:
        grant = Grant(OWNER, user=tag)
        parent = self._parent_of(tag, None)
        if self._charge_point.keys["AuthorizeRemoteTxRequests"] or not _admits(connector, tag, parent):
            self._decide(connector, lambda: self._start_if_valid(connector, grant, profile))
        else:
            self._start(connector, grant, profile, parent)

    def _card(self, connector: Connector, uid: str) -> None:
        transaction, waiting = connector.transaction, connector.port.waiting_grant
        holder = (
            tag_of(waiting) if waiting else transaction.tag if transaction and connector.in_session else ""
        )
        if len(uid) > MAX_TAG:
            _refuse(connector, f"OCPP cannot carry more than {MAX_TAG} characters")
        elif uid == holder.upper():
            connector.port.stop(EndReason.CARD)
        elif transaction and connector.in_session and transaction.parent and not connector.deciding:
            self._decide(connector, lambda: self._stop_if_related(connector, transaction, uid))
        elif obstacle := self.obstacle(connector):
            _refuse(connector, obstacle)
        else:
            self._decide(connector, lambda: self._start_if_valid(connector, Grant(OWNER, uid), None))

    def _decide(self, connector: Connector, work: Callable[[], Coroutine[None, None, None]]) -> None:
        def forget(task: asyncio.Task[None]) -> None:
            self._tasks.discard(task)
            if task.cancelled():
                connector.deciding = False

        connector.deciding = True
        task = asyncio.create_task(work())
        self._tasks.add(task)
        task.add_done_callback(forget)

    async def _start_if_valid(self, connector: Connector, grant: Grant, profile: Profile | None) -> None:
        info = await self._look_up(connector, tag_of(grant))
        if info is None and not self._charge_point.keys["AllowOfflineTxForUnknownId"]:
            _refuse(connector, "it cannot be checked without the central system")
        elif info and (status := info.status_at(self._charge_point.calendar.now())) != "Accepted":
            _refuse(connector, f"its status is {status}")
        elif obstacle := self.obstacle(connector):
            _refuse(connector, obstacle)
        else:
            self._start(connector, grant, profile, self._parent_of(tag_of(grant), info))

    async def _stop_if_related(self, connector: Connector, transaction: Transaction, tag: str) -> None:
        info = await self._look_up(connector, tag)
        valid = info and info.status_at(self._charge_point.calendar.now()) in ("Accepted", "ConcurrentTx")
        if not (info and valid and self._parent_of(tag, info) == transaction.parent):
            _refuse(connector, "it is not of the same group as the one that started")
        elif connector.transaction is transaction:
            transaction.stop_tag = tag
            transaction.save()
            connector.port.stop(EndReason.CARD)

    def _start(self, connector: Connector, grant: Grant, profile: Profile | None, parent: str) -> None:
        if not _admits(connector, tag_of(grant), parent):
            _refuse(connector, "the connector is reserved for another")
            return
        connector.granted_parent = parent
        try:
            if profile and self._smart:
                self._smart.hold_ready(profile)
            connector.port.authorise(grant, self._charge_point.keys["ConnectionTimeOut"])
        except (ValueError, Refused) as error:
            _refuse(connector, str(error))
            if self._smart:
                self._smart.drop_waiting(connector)

    async def _look_up(self, connector: Connector, tag: str) -> TagInfo | None:
        """None if nobody who may tell knows the idTag."""
        keys = self._charge_point.keys
        try:
            known = self._known(tag)
            valid = known is not None and known.status_at(self._charge_point.calendar.now()) == "Accepted"
            if valid and keys["LocalPreAuthorize"] and self._sender.online:
                return known
            fallback = None if valid and not keys["LocalAuthorizeOffline"] else known
            try:
                answer = await self._sender.ask("Authorize", {"idTag": tag})
            except CallError as error:
                # The station is not offline, so AllowOfflineTxForUnknownId must not let everybody in.
                log.warning("OCPP: Authorize has failed: %s", error)
                return fallback or TagInfo("Invalid")
            if answer:
                info = self._learn(tag, answer["idTagInfo"])
                return info._replace(expires=None)  # that is for the cache; the answer holds for now
            return fallback
        finally:
            connector.deciding = False

    def _parent_of(self, tag: str, answer: TagInfo | None) -> str:
        """Many servers name the group only in the local list, or only in the answer to Authorize."""
        return next((info.parent for info in (answer, self._known(tag)) if info and info.parent), "")

    def _listed(self, tag: str) -> TagInfo | None:
        return self.local_list.get(tag) if self._charge_point.keys["LocalAuthListEnabled"] else None

    def _known(self, tag: str) -> TagInfo | None:
        cached = self.cache.get(tag) if self._charge_point.keys["AuthorizationCacheEnabled"] else None
        return self._listed(tag) or cached

    def _learn(self, tag: str, given: Payload) -> TagInfo:
        info, listed, now = TagInfo.of(given), self._listed(tag), self._charge_point.calendar.now()
        if info.status == "ConcurrentTx":
            return info  # it tells of another transaction, not of the idTag
        if listed is None:
            if self._charge_point.keys["AuthorizationCacheEnabled"]:
                self.cache.put(tag, info, now)
        elif (listed.status_at(now) == "Accepted") != (info.status == "Accepted"):
            conflict = self._connectors.status_notification() | {"errorCode": "LocalListConflict"}
            self._charge_point.transient.put("StatusNotification", conflict)
        return info

    def _confirmed(self, message: Message, answer: Payload) -> None:
        if "idTagInfo" not in answer or "idTag" not in message.fields:
            return
        tag, given = message.fields["idTag"], answer["idTagInfo"]
        info = self._learn(tag, {"parentIdTag": self._parent_of(tag, None)} | given)
        for connector in self._connectors:
            transaction = connector.transaction
            if message.action == START and transaction and transaction.session == message.session:
                self._judge(connector, transaction, info)

    def _judge(self, connector: Connector, transaction: Transaction, info: TagInfo) -> None:
        transaction.parent = info.parent or transaction.parent
        if info.status != "Accepted" and connector.in_session:
            log.warning("OCPP: the idTag of session %d turns out %s", transaction.session, info.status)
            if self._charge_point.keys["StopTransactionOnInvalidId"]:
                connector.port.stop(EndReason.DEAUTHORISED)
            else:
                transaction.invalid = True
        if connector.transaction is transaction:
            transaction.save()
        if self._smart:
            self._smart.apply()


def _admits(connector: Connector, tag: str, parent: str) -> bool:
    return connector.reservation.current is None or connector.reservation.current.admits(tag, parent)


def _refuse(connector: Connector, why: str) -> None:
    log.info("OCPP: an idTag is refused at port %d: %s", connector.port.number, why)
