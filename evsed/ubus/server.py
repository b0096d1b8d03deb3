"""The built-in bus: a server for ubusd's wire protocol, for systems that have no ubusd.

It has no access lists, no monitor and no passing of file descriptors. Whoever may open the socket may do
everything, so the socket's file rights are the only guard.
"""

import asyncio
import contextlib
import errno
import logging
import os
import random
import socket
import stat
from collections.abc import Callable
from dataclasses import dataclass, field

from evsed.ubus import blobmsg, message
from evsed.ubus.channel import Channel
from evsed.ubus.message import Attr, Attributes, Status, attribute, frame, invocation

log = logging.getLogger(__name__)

MAX_OBJECTS = 32  # of one client; each listener and each subscriber is an object too
MAX_PATTERNS = 32  # of one listener
MAX_NAME_LENGTH = 255  # of an object's path or a pattern
MAX_SIGNATURE_BYTES = 16 * 1024
ACCEPT_RETRY_S = 1.0

_FIRST_FREE_ID = 1024  # those below are ubusd's own


class _Peer(Channel):
    """The connection to one client."""

    backlog_limit_bytes = blobmsg.MAX_BYTES
    reads_while_congested = True

    def post(self, kind: int, sequence: int, peer: int, body: bytes = b"") -> None:
        """Like ubusd, drops what a client does not read."""
        if not self.congested:
            self.send(frame(kind, sequence, peer, body))


@dataclass(eq=False)
class _Object:
    """A published object, a listener or a subscriber."""

    id: int
    owner: _Peer
    path: str
    signature: bytes
    patterns: list[str] = field(default_factory=list)
    subscribers: list["_Object"] = field(default_factory=list)


@dataclass
class _Request:
    """One message from a client, with the way to answer it."""

    client_id: int
    client: _Peer
    sequence: int
    peer: int
    attributes: Attributes

    def reply(self, body: bytes, kind: int = message.DATA) -> None:
        self.client.post(kind, self.sequence, self.peer, body)


def _matches(pattern: str, name: str) -> bool:
    return name.startswith(pattern[:-1]) if pattern.endswith("*") else name == pattern


class BusServer:
    """A bus that runs on the present event loop, between `start` and `stop`. It can be started again."""

    socket_mode = 0o660
    max_clients = 32

    def __init__(self, socket_path: str) -> None:
        self.socket_path = socket_path
        self._server: socket.socket | None = None
        self._accept_retry: asyncio.TimerHandle | None = None
        self._said_full = False
        self._clients: dict[int, _Peer] = {}
        self._objects: dict[int, _Object] = {}
        # Each returns the status to send, or None if the request is not the bus's to answer.
        self._commands: dict[int, Callable[[_Request], Status | None]] = {
            message.PING: self._ping,
            message.LOOKUP: self._lookup,
            message.INVOKE: self._invoke,
            message.ADD_OBJECT: self._add_object,
            message.REMOVE_OBJECT: self._remove_object,
            message.SUBSCRIBE: self._subscribe,
            message.UNSUBSCRIBE: self._unsubscribe,
            message.NOTIFY: self._notify,
        }

    @property
    def running(self) -> bool:
        return self._server is not None

    def start(self) -> None:
        """Raises OSError if the path is a live socket, or no socket at all."""
        self._remove_dead_socket()
        server = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        try:
            server.bind(self.socket_path)
            os.chmod(self.socket_path, self.socket_mode)  # nobody can connect before `listen`
            server.listen(128)
        except OSError:
            server.close()
            raise
        self._server = server
        self._await_clients(server)

    def attach(self) -> socket.socket:
        """A connection from within this process. It is made even when the bus is full."""
        ours, theirs = socket.socketpair()
        self._admit(ours)
        return theirs

    def stop(self) -> None:
        if self._server is None:
            return
        if self._accept_retry:
            self._accept_retry.cancel()
        asyncio.get_running_loop().remove_reader(self._server.fileno())
        self._server.close()
        self._server = None
        with contextlib.suppress(FileNotFoundError):
            os.unlink(self.socket_path)
        self._objects.clear()
        for client in list(self._clients.values()):
            client.close()

    def _remove_dead_socket(self) -> None:
        with contextlib.suppress(FileNotFoundError), socket.socket(socket.AF_UNIX) as probe:
            probe.setblocking(False)
            is_socket = stat.S_ISSOCK(os.stat(self.socket_path).st_mode)
            if is_socket and probe.connect_ex(self.socket_path) == errno.ECONNREFUSED:
                os.unlink(self.socket_path)

    def _new_id(self) -> int:
        """Random like ubusd's, so that an id from before a restart names nothing."""
        while True:
            new = random.randrange(_FIRST_FREE_ID, 1 << 32)
            if new not in self._clients and new not in self._objects:
                return new

    def _await_clients(self, server: socket.socket) -> None:
        asyncio.get_running_loop().add_reader(server.fileno(), self._accept, server)

    def _accept(self, server: socket.socket) -> None:
        try:
            sock, _ = server.accept()
        except (BlockingIOError, ConnectionError):
            return
        except OSError:  # with no file descriptor left the socket stays readable, and the loop would spin
            loop = asyncio.get_running_loop()
            loop.remove_reader(server.fileno())
            self._accept_retry = loop.call_later(ACCEPT_RETRY_S, self._await_clients, server)
            return
        if len(self._clients) < self.max_clients:
            self._admit(sock)
            return
        sock.close()
        if not self._said_full:
            self._said_full = True
            log.warning("the bus has %d clients, and turns away any more", self.max_clients)

    def _admit(self, sock: socket.socket) -> None:
        client_id = self._new_id()
        self._clients[client_id] = _Peer(
            sock,
            lambda kind, sequence, peer, body: self._receive(client_id, kind, sequence, peer, body),
            lambda _reason: self._disconnected(client_id),
        )
        self._clients[client_id].post(message.HELLO, 0, client_id)

    def _disconnected(self, client_id: int) -> None:
        client = self._clients.pop(client_id)
        for owned in [each for each in self._objects.values() if each.owner is client]:
            self._free(owned)

    def _receive(self, client_id: int, kind: int, sequence: int, peer: int, body: bytes) -> None:
        request = _Request(client_id, self._clients[client_id], sequence, peer, Attributes(body))
        if kind in (message.DATA, message.STATUS):
            if (source := self._owned(request)) and peer in self._clients:
                self._clients[peer].post(kind, sequence, source.id, body)
            return
        status = self._commands[kind](request) if kind in self._commands else Status.INVALID_COMMAND
        if status is not None:
            request.reply(attribute(Attr.STATUS, status), message.STATUS)

    def _owned(self, request: _Request) -> _Object | None:
        found = self._objects.get(request.attributes.number(Attr.OBJECT))
        return found if found and found.owner is request.client else None

    def _ping(self, request: _Request) -> Status:
        request.reply(b"")
        return Status.OK

    def _lookup(self, request: _Request) -> Status:
        pattern = request.attributes.text(Attr.PATH)
        found = [each for each in self._objects.values() if each.path and _matches(pattern or "*", each.path)]
        for each in sorted(found, key=lambda each: each.path):
            request.reply(
                attribute(Attr.PATH, each.path)
                + attribute(Attr.OBJECT, each.id)
                + attribute(Attr.TYPE, each.id)
                + attribute(Attr.SIGNATURE, each.signature)
            )
        return Status.NOT_FOUND if pattern and not found else Status.OK

    def _add_object(self, request: _Request) -> Status:
        path = request.attributes.text(Attr.PATH)
        if path and any(each.path == path for each in self._objects.values()):
            return Status.INVALID_ARGUMENT
        model = self._objects.get(request.attributes.number(Attr.TYPE))  # a type's id is its first object's
        signature = model.signature if model else request.attributes[Attr.SIGNATURE]
        if len(path) > MAX_NAME_LENGTH or len(signature) > MAX_SIGNATURE_BYTES:
            return Status.INVALID_ARGUMENT
        if sum(each.owner is request.client for each in self._objects.values()) >= MAX_OBJECTS:
            return Status.NO_MEMORY
        new = _Object(self._new_id(), request.client, path, signature)
        self._objects[new.id] = new
        self._announce("ubus.object.add", new)
        has_type = Attr.SIGNATURE in request.attributes
        request.reply(attribute(Attr.OBJECT, new.id) + (attribute(Attr.TYPE, new.id) if has_type else b""))
        return Status.OK

    def _remove_object(self, request: _Request) -> Status:
        if not (owned := self._owned(request)):
            return Status.NOT_FOUND
        request.reply(attribute(Attr.OBJECT, owned.id) + attribute(Attr.TYPE, owned.id))
        self._free(owned)
        return Status.OK

    def _free(self, gone: _Object) -> None:
        del self._objects[gone.id]
        for target in self._objects.values():
            self._drop_subscriber(target, gone)
        for subscriber in gone.subscribers:
            body = attribute(Attr.OBJECT, subscriber.id) + attribute(Attr.TARGET, gone.id)
            subscriber.owner.post(message.UNSUBSCRIBE, 0, 0, body)
        self._announce("ubus.object.remove", gone)

    def _invoke(self, request: _Request) -> Status | None:
        object_id = request.attributes.number(Attr.OBJECT)
        if object_id == message.EVENT_OBJECT:
            return self._event_method(request)
        if object_id not in self._objects:
            return Status.NOT_FOUND
        if self._objects[object_id].owner.congested:
            return Status.NO_MEMORY  # the call would be dropped, and its caller would wait in vain
        self._forward(request, self._objects[object_id])
        return None

    def _forward(self, request: _Request, target: _Object, extra: bytes = b"") -> None:
        body = invocation(target.id, request.attributes.text(Attr.METHOD), request.attributes[Attr.DATA])
        target.owner.post(message.INVOKE, request.sequence, request.client_id, extra + body)

    def _subscribe(self, request: _Request) -> Status:
        subscriber, target = self._owned(request), self._objects.get(request.attributes.number(Attr.TARGET))
        if not subscriber or not target:
            return Status.NOT_FOUND
        if target.owner is request.client:
            return Status.INVALID_ARGUMENT
        if subscriber not in target.subscribers:
            target.subscribers.append(subscriber)
            if len(target.subscribers) == 1:
                self._tell_watched(target)
        return Status.OK

    def _unsubscribe(self, request: _Request) -> Status:
        subscriber, target = self._owned(request), self._objects.get(request.attributes.number(Attr.TARGET))
        return (
            Status.OK
            if subscriber and target and self._drop_subscriber(target, subscriber)
            else Status.NOT_FOUND
        )

    def _drop_subscriber(self, target: _Object, subscriber: _Object) -> bool:
        if subscriber not in target.subscribers:
            return False
        target.subscribers.remove(subscriber)
        if not target.subscribers:
            self._tell_watched(target)
        return True

    def _tell_watched(self, target: _Object) -> None:
        body = attribute(Attr.OBJECT, target.id) + attribute(Attr.ACTIVE, bool(target.subscribers))
        target.owner.post(message.NOTIFY, 0, 0, body)

    def _notify(self, request: _Request) -> Status | None:
        if not (source := self._owned(request)):
            return Status.NOT_FOUND
        no_reply = request.attributes.number(Attr.NO_REPLY)
        if not no_reply:  # the sender will wait for each of these
            ids = b"".join(attribute(0, each.id) for each in source.subscribers)
            body = attribute(Attr.OBJECT, source.id) + attribute(Attr.SUBSCRIBERS, ids)
            request.reply(body + attribute(Attr.STATUS, Status.OK), message.STATUS)
        for subscriber in source.subscribers:
            self._forward(request, subscriber, attribute(Attr.NO_REPLY, True) if no_reply else b"")
        return None

    def _event_method(self, request: _Request) -> Status:
        try:
            arguments = blobmsg.decode(request.attributes[Attr.DATA])
        except blobmsg.BlobError:
            return Status.INVALID_ARGUMENT
        match request.attributes.text(Attr.METHOD), arguments:
            case "register", {"object": int(object_id), "pattern": str(pattern)}:
                listener = self._objects.get(object_id & 0xFFFFFFFF)
                if not pattern or not listener or listener.owner is not request.client:
                    return Status.PERMISSION_DENIED
                if len(pattern) > MAX_NAME_LENGTH:
                    return Status.INVALID_ARGUMENT
                if len(listener.patterns) >= MAX_PATTERNS:
                    return Status.NO_MEMORY
                listener.patterns.append(pattern)
            case "send", {"id": str(name), "data": dict(table)}:
                if name.startswith("ubus."):
                    return Status.PERMISSION_DENIED
                self._broadcast(name, table, request.client)
            case (("register" | "send"), _):
                return Status.INVALID_ARGUMENT
            case _:
                return Status.INVALID_COMMAND
        return Status.OK

    def _announce(self, name: str, subject: _Object) -> None:
        if subject.path:
            self._broadcast(name, {"id": message.signed_id(subject.id), "path": subject.path}, None)

    def _broadcast(self, name: str, table: blobmsg.Table, sender: _Peer | None) -> None:
        encoded = blobmsg.encode(table)
        for listener in self._objects.values():
            if listener.owner is not sender and any(_matches(each, name) for each in listener.patterns):
                listener.owner.post(message.INVOKE, 0, 0, invocation(listener.id, name, encoded))
