"""The commands that change the board: its pilot, its sleep, its saved maximum and its lock.

None is repeated blindly: after a lost reply the next round looks, and decides again.
"""

import math
from collections.abc import Callable

from evsed.drivers.base import loop_time
from evsed.drivers.openevse import codec
from evsed.drivers.openevse.codec import Line, State
from evsed.drivers.openevse.conflict import ConflictWatch
from evsed.drivers.openevse.dialogue import Dialogue
from evsed.station.board import MAX_CURRENT_A, MIN_CURRENT_A, Setpoint
from evsed.station.faults import Fault


class Steering:
    """Moves the board towards the setpoint. What takes current away is apart from what gives more."""

    REFUSED_S = 5.0  # how long the board may offer too much before that is a fault
    INSIST_S = 10.0  # between attempts at what the board has turned down

    def __init__(self, board: Dialogue, setpoint: Callable[[], Setpoint]) -> None:
        self.over_since: float | None = None
        self.setpoint_refused = False
        self.save_problem = ""
        self.releasing = False
        self._board = board
        self._setpoint = setpoint
        self._conflict = ConflictWatch()
        self._turned_down: dict[str, float] = {}
        self._to_save_a: int | None = None

    def begin(self) -> None:
        self.over_since, self.setpoint_refused = None, False
        self._turned_down.clear()
        self._conflict.forget()

    @property
    def fault(self) -> Fault:
        """What is wrong with the way that the board takes its commands."""
        if self.setpoint_refused:
            return Fault.SETPOINT_REFUSED
        return Fault.CONTROL_CONTESTED if self._conflict.contested else Fault.NONE

    @property
    def saving(self) -> bool:
        return self._to_save_a is not None

    def plan_save(self, current_a: float, *, afresh: bool = False) -> None:
        self._to_save_a = int(min(max(current_a, MIN_CURRENT_A), MAX_CURRENT_A))
        if afresh:
            self.save_problem = ""
            self._turned_down.pop("save", None)

    def _held(self) -> bool:
        """Whether the car may have no current at all."""
        paused = self._setpoint().current_a < MIN_CURRENT_A
        return paused or self.releasing or self._board.view.cable_released or self._conflict.contested

    def _waking_car(self) -> bool:
        return self._setpoint().wake and not self._held()

    def _allowed_a(self) -> int:
        """A held board is kept at the least current too, in case its button or a fault's end wakes it."""
        return int(MIN_CURRENT_A if self._held() else min(self._setpoint().current_a, MAX_CURRENT_A))

    def _may_try(self, what: str) -> bool:
        return loop_time() >= self._turned_down.get(what, -math.inf) + self.INSIST_S

    async def apply_reductions(self) -> None:
        view = self._board.view
        was_contested = self._conflict.contested
        self._conflict.observe(view)
        if self._conflict.contested and not self.releasing:
            # A board that wakes from its rest has a timer, and that leaves only a disabled board alone.
            if was_contested and not view.switched_off:
                await self._disable()
            elif not view.switched_off:
                await self._sleep()
        elif (self._held() or self.setpoint_refused) and not view.asleep:
            await self._sleep()
        # This is safe in a fault, and the board would otherwise come out of it at the old current.
        if view.pilot_a > self._allowed_a():
            await self._set_pilot(self._allowed_a())
        if view.pilot_a <= self._allowed_a() and (view.switched_off or view.fault or not self._held()):
            self.over_since, self.setpoint_refused = None, False
        elif self.over_since is None:
            self.over_since = loop_time()
        elif loop_time() > self.over_since + self.REFUSED_S:
            self.setpoint_refused = True

    async def _order(self, command: str, take: Callable[[Line], object] = lambda reply: None) -> Line | None:
        """Sends a command that changes the pilot, and reads the state that results."""
        self._conflict.observe(self._board.view)
        self._conflict.forget()
        reply = await self._board.tell(command, take)
        if reply is not None:
            if not command.startswith("SC"):  # its reply holds the result
                await self._board.read_status()
            self._conflict.observe(self._board.view)
        return reply

    async def _sleep(self) -> None:
        """Sleep would overwrite a fault's state, and stop the board's checks. So look just before."""
        if not self._board.view.fault:
            await self._board.read_status()
        if not self._board.view.fault and not self._board.view.asleep:
            await self._order("FS")

    async def _disable(self) -> None:
        """Holds the pilot at -12 V.

        FD would open the relay under load, so the board first sleeps, in which no car can start. FD would
        also release the plug, unless the lock is in manual mode.
        """
        view = self._board.view
        await self._sleep()
        if view.fault or not view.asleep or view.relay_closed:
            return
        if view.locked and not view.lock_manual:
            await self._board.ask("S5 M")
        await self._order("FD")

    async def _set_pilot(self, current_a: int, *, saved: bool = False) -> Line | None:
        def take(reply: Line) -> None:
            if reply.values:
                view.pilot_a = codec.parse_pilot(reply.values)

        view = self._board.view
        return await self._order(codec.set_current(current_a, saved=saved), take)

    async def apply_increases(self) -> None:
        view = self._board.view
        if view.fault or self.setpoint_refused:
            return
        wanted_a = min(self._allowed_a(), view.saved_max_a or view.hardware_max_a)
        if view.pilot_a < wanted_a and self._may_try("raise"):
            reply = await self._set_pilot(wanted_a)
            if reply is None:
                return
            if view.pilot_a < wanted_a:  # it is hot, or its cable is thin
                self._turned_down["raise"] = loop_time()
        if view.flags & codec.BOOT_LOCKED and (view.asleep or self._may_start()):
            await self._start("SB")
        if self._waking_car():
            await self._interrupt_pilot()
        # Enabling while the car still draws would make the board open its relay under load.
        elif view.switched_off and not view.relay_closed and not view.in_menu and self._may_start():
            await self._start("FE")
        if view.flags & codec.AUTH_LOCKED and self._may_start():
            await self._start("S4 0")

    async def _interrupt_pilot(self) -> None:
        """A car that has begun to charge meanwhile is left alone."""
        view = self._board.view
        if view.state != State.DISABLED:
            await self._board.read_status()
            if view.state in (State.PLUGGED, State.SLEEPING) and not view.relay_closed and not view.in_menu:
                await self._disable()

    def _may_start(self) -> bool:
        return not (self._held() or self._board.view.fault) and self._board.view.pilot_a <= self._allowed_a()

    async def _start(self, command: str) -> None:
        if self._may_try(command) and (reply := await self._order(command)) and reply.word == "NK":
            self._turned_down[command] = loop_time()

    def is_saved(self) -> bool:
        view = self._board.view
        return self._to_save_a is None or view.saved_max_a == min(self._to_save_a, view.hardware_max_a)

    async def save(self) -> None:
        view = self._board.view
        if self._to_save_a is None or view.fault:
            return
        if self.is_saved():
            # In use, some builds show the cable's rating in place of a higher maximum.
            if not view.in_use:
                await self._board.poll()
                if self.is_saved() and not view.in_use:
                    self._to_save_a = None
            return
        # A second attempt must not keep stopping a car.
        if not self._may_try("save") or (self.save_problem and view.in_use):
            return
        asked_a = self._to_save_a
        maximum_a = min(asked_a, view.hardware_max_a)
        # Saving also sets the pilot, and firmware 9 does that without regard to the cable's rating.
        raises_offer = view.in_use and maximum_a > view.pilot_a
        if self._held() or raises_offer or maximum_a > self._allowed_a():
            await self._sleep()
            if view.fault or not view.asleep or self._to_save_a != asked_a:
                return
        reply = await self._set_pilot(maximum_a, saved=True)
        if reply is not None and self._to_save_a == asked_a:
            if reply.word == "OK":
                self._to_save_a = None
            else:
                self._turned_down["save"] = loop_time()
                self.save_problem = f"it refuses {maximum_a} A, being hot or having a thinner cable"
        await self._board.poll()
        await self.apply_reductions()

    async def work_lock(self) -> None:
        """Releases the cable, or hands the lock back to the board."""
        view = self._board.view
        if view.connected is False:
            self.releasing = False
        # Locked in manual mode is how the board comes back from -12 V.
        held_shut = view.locked and not self.releasing and view.state != State.DISABLED
        if view.lock_manual and view.locked is not None and (view.connected is False or held_shut):
            commands = ["S5 A"]
        elif self.releasing and view.locked and not view.relay_closed and (view.asleep or view.fault):
            commands = [] if view.fault == Fault.STUCK_RELAY else ["S5 M", "S5 0"]
        else:
            return
        for command in commands:
            await self._board.ask(command)
        view.measured_at = -1  # so that the lock is read again
