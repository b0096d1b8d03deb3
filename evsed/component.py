"""What a configured feature is, and what it may reach."""

from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Any, ClassVar, Protocol, TypeVar, cast

from evsed.config.schema import BadOption
from evsed.station.errors import Refused, Unsupported
from evsed.station.pins import Input, Output
from evsed.station.port import Port
from evsed.station.station import Station
from evsed.store.outbox import Outbox
from evsed.store.store import Namespace, Store
from evsed.system.paths import DEFAULT_SOCKET

T = TypeVar("T")
SupportReport = Callable[[], Awaitable[str]]  # it has no passwords, keys or UIDs


async def no_report() -> str:
    """A station that is built without a daemon has nothing to report."""
    return ""


class Component:
    """The running form of one configuration section.

    The constructor checks its options (BadOption), claims its ports, restores its limits and starts
    listening, but does no I/O: `evsed --check` calls it too. No board is spoken to until every component
    has started, so a limit that is set by then holds from the first setpoint.
    """

    Config: ClassVar[type[Any]]

    def __init__(self, config: Any, context: "Context") -> None:
        pass

    async def start(self) -> None:
        """Returns promptly, and never waits for a peer. If it raises, the station warns and goes on."""

    async def stop(self) -> None:
        """Lets go of what `start` took, within a second or two. A charging car is left alone."""

    def diagnostics(self) -> dict[str, object]:
        """Plain JSON values, and no secrets."""
        return {}

    def actions(self) -> Mapping[str, Callable[[], object]]:
        """What `run_action` can have this section do."""
        return {}


class Context:
    """One section's view of the daemon. Each look-up names the option that is to blame if it fails."""

    def __init__(
        self,
        kind: str,
        name: str,
        station: Station,
        store: Store,
        find: Callable[[str, str, str], Component],
        common: dict[object, Any],
        ubus_socket: str = DEFAULT_SOCKET,
        support_report: SupportReport = no_report,
    ) -> None:
        """`common` is the same for all sections of a station."""
        self.kind = kind
        self.name = name  # the section's own, or else as uci writes it: @mqtt[0]
        self.station = station
        self.clock = station.clock
        self.ubus_socket = ubus_socket
        self.support_report = support_report
        self._store = store
        self._find = find
        self._common = common

    def shared(self, make: Callable[[Station], T]) -> T:
        """One object for all the sections that ask for it."""
        if make not in self._common:
            self._common[make] = make(self.station)
        return cast(T, self._common[make])

    def reserve(self, identity: str, option: str) -> None:
        """Refuses a second section of this kind and identity, which would share its stored values."""
        other = self._common.setdefault((self.kind, identity), self.name)
        if other != self.name:
            raise BadOption(option, f"another {self.kind} section, {other}, is already '{identity}'")

    def namespace(self, identity: str = "") -> Namespace:
        """Stored values. `identity` tells sections of one kind apart, and outlasts their order and names."""
        return self._store.namespace(f"{self.kind}.{identity}")

    corner = namespace  # its name in version 0.1.0

    def outbox(self, identity: str = "") -> Outbox:
        return Outbox(self._store.namespace(f"outbox.{self.kind}.{identity}"))

    def port(self, number: int, option: str = "port") -> Port:
        try:
            return self.station.port(number)
        except Refused as error:
            raise BadOption(option, str(error).removeprefix("port: ")) from None

    def ports(self, numbers: Iterable[int], option: str = "port") -> tuple[Port, ...]:
        """The listed ports, or all if none is listed."""
        return tuple(self.port(number, option) for number in dict.fromkeys(numbers)) or self.station.ports

    def claim(self, port: Port, option: str = "port") -> None:
        """Makes this kind of bridge the owner of the port's authorisation."""
        try:
            port.claim(self.kind)
        except Unsupported as error:
            raise BadOption(option, f"{error}; with option report_only '1' it only reports") from None
        except Refused as error:
            raise BadOption(option, str(error)) from None

    def find(self, kind: str, name: str, option: str) -> Component:
        """The component of another, named section."""
        return self._find(kind, name, option)

    def input(self, name: str, option: str) -> Input:
        return cast(Input, self.find("input", name, option))

    def output(self, name: str, option: str) -> Output:
        return cast(Output, self.find("output", name, option))


class Control(Protocol):
    """The daemon, as the ubus service sees it."""

    @property
    def station(self) -> Station: ...

    def diagnostics(self) -> dict[str, object]: ...

    async def support_report(self) -> str: ...

    def run_action(self, section: str, action: str) -> None:
        """Raises Refused."""
