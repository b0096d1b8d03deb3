"""What the station knows of idTags by itself: the local list and the cache. Case does not count in a tag."""

from typing import NamedTuple

from evsed.bridges.ocpp.frames import Payload
from evsed.station.storage import KeyValueStore

MAX_LIST = 1000
MAX_UPDATE = 500
MAX_CACHE = 200

_LISTED, _CACHED = "list.", "cache."


class TagInfo(NamedTuple):
    """What the central system has said about an idTag. It is stored by position."""

    status: str
    expires: int | None = None
    parent: str = ""

    @classmethod
    def of(cls, info: Payload) -> "TagInfo":
        return cls(info["status"], info.get("expiryDate"), info.get("parentIdTag", "").upper())

    def status_at(self, now: float) -> str:
        expired = self.status == "Accepted" and self.expires is not None and self.expires <= now
        return "Expired" if expired else self.status


class LocalList:
    """The local authorisation list, which the central system sends."""

    def __init__(self, store: KeyValueStore) -> None:
        self._store = store

    def __len__(self) -> int:
        return len(_tags(self._store, _LISTED))

    @property
    def version(self) -> int:
        return self._store.get("list_version") or 0

    def get(self, tag: str) -> TagInfo | None:
        record = self._store.get(_LISTED + tag.upper())
        return TagInfo(*record) if record else None

    def update(self, version: int, entries: list[Payload], full: bool) -> str:
        """Returns the UpdateStatus. An update that fails changes nothing."""
        infos = {entry["idTag"].upper(): entry.get("idTagInfo") for entry in entries}
        if len(entries) > MAX_UPDATE or len(infos) < len(entries) or (full and not all(infos.values())):
            return "Failed"
        if version <= 0 and (entries or not full):  # those numbers mean "empty" and "not supported"
            return "Failed"
        if not full and version <= self.version:
            return "VersionMismatch"
        before = _tags(self._store, _LISTED)
        after = {tag for tag, info in infos.items() if info} | (set() if full else before - infos.keys())
        if len(after) > MAX_LIST:
            return "Failed"
        for tag in before - after:
            self._store.put(_LISTED + tag, None)
        for tag, info in infos.items():
            if info:
                self._store.put(_LISTED + tag, TagInfo.of(info))
        self._store.put("list_version", version if after else None)
        return "Accepted"


class Cache:
    """The central system's latest answer about each idTag that has been shown."""

    def __init__(self, store: KeyValueStore) -> None:
        self._store = store

    def __len__(self) -> int:
        return len(_tags(self._store, _CACHED))

    def get(self, tag: str) -> TagInfo | None:
        record = self._store.get(_CACHED + tag.upper())
        return TagInfo(*record["info"]) if record else None

    def put(self, tag: str, info: TagInfo, now: float) -> None:
        known = self.get(tag)
        if info == known:
            return
        if known is None and len(self) >= MAX_CACHE:
            self._evict(now)
        self._store.put(_CACHED + tag.upper(), {"info": info, "at": int(now)})

    def clear(self) -> None:
        for tag in _tags(self._store, _CACHED):
            self._store.put(_CACHED + tag, None)

    def _evict(self, now: float) -> None:
        """An entry that is not valid goes first, and then the oldest."""

        def worth(tag: str) -> tuple[bool, int]:
            record = self._store.get(_CACHED + tag)
            return TagInfo(*record["info"]).status_at(now) == "Accepted", record["at"]

        self._store.put(_CACHED + min(_tags(self._store, _CACHED), key=worth), None)


def _tags(store: KeyValueStore, prefix: str) -> set[str]:
    return {key.removeprefix(prefix) for key in store.keys() if key.startswith(prefix)}  # noqa: SIM118
