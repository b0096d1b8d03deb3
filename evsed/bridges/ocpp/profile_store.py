"""The installed charging profiles, kept through restarts without wearing the flash."""

from collections.abc import Callable, Iterator

from evsed.bridges.ocpp.profiles import MAX_PROFILES, TX, Profile
from evsed.station.clock import Clock
from evsed.station.storage import KeyValueStore, WearLimitedValue

PROMPT_WRITES = 12  # in a row; then one more for each REFILL_S
REFILL_S = 600.0


class ProfileStore:
    """The installed profiles.

    A load manager may send one every few seconds. After PROMPT_WRITES changes in a row they are stored like
    any fast-changing limit: a stricter set soon, and a laxer one only once it has lasted.
    """

    def __init__(self, clock: Clock, store: KeyValueStore) -> None:
        self._clock = clock
        self._kept = WearLimitedValue(clock, store, "profiles")
        record = self._kept.record or {}
        self._profiles = [Profile(*fields) for fields in record.get("profiles", ())]
        self.installed_at: int = record.get("installed_at", 0)  # the latest one
        self._allowance, self._allowance_at = float(PROMPT_WRITES), clock.monotonic()
        self._changed = False

    def __iter__(self) -> Iterator[Profile]:
        return iter(self._profiles)

    def __len__(self) -> int:
        return len(self._profiles)

    def with_room_for(self, profile: Profile, now: int) -> list[Profile]:
        """Those that would stay beside it. Raises ValueError."""
        others = [
            other
            for other in self._profiles
            if not profile.replaces(other) and (other.valid_to is None or other.valid_to > now)
        ]
        if len(others) >= MAX_PROFILES:
            raise ValueError(f"{MAX_PROFILES} profiles are installed already")
        return others

    def install(self, profile: Profile, now: int) -> None:
        if profile not in self._profiles:
            self._profiles, self._changed = [*self.with_room_for(profile, now), profile], True
            self.installed_at = now

    def remove(self, matches: Callable[[Profile], bool]) -> bool:
        """Returns whether there were any."""
        kept = [profile for profile in self._profiles if not matches(profile)]
        found, self._profiles = len(kept) < len(self._profiles), kept
        self._changed |= found
        return found

    def bind(self, connector: int, session: int) -> None:
        """Gives a remote start's profile the session that has followed."""
        for index, profile in enumerate(self._profiles):
            if (profile.purpose, profile.connector, profile.session) == (TX, connector, None):
                self._profiles[index], self._changed = profile._replace(session=session), True

    def store(self, allowed_a: float) -> None:
        """`allowed_a` is what they allow at present, by which a stricter set is told from a laxer one."""
        if not self._changed:
            return
        self._changed = False
        record = {"level": allowed_a, "profiles": list(self._profiles), "installed_at": self.installed_at}
        self._kept.keep(record if self._profiles else None)
        now = self._clock.monotonic()
        self._allowance = min(PROMPT_WRITES, self._allowance + (now - self._allowance_at) / REFILL_S)
        self._allowance_at = now
        if self._allowance >= 1:
            self._allowance -= 1
            self._kept.save()

    def close(self) -> None:
        self._kept.save()
