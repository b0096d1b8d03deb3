"""One day in a board's life, told to the real firmware once and to the simulator in every run.

To record it again: python -m tests.drivers.prism.story > tests/drivers/prism/story.json
"""

import json

from evsed.drivers.prism import codec
from evsed.drivers.prism.codec import frame
from tests.drivers.prism.firmware import FirmwarePrism


def say(*commands):
    return lambda board: [board.receive(command) for command in commands]


def wait(seconds, action=lambda board: None):
    def step(board):
        action(board)
        for _ in range(round(seconds * 10)):
            board.tick(0.1)

    return step


def inject(fault):
    return lambda board: board.inject(fault)


PROBE = say(codec.ASK_LIMIT, codec.ASK_STATUS)
STEPS = {
    "boot": wait(1.2, lambda board: board.reset()),
    "identity": say(codec.ASK_IDENTITY),
    "no limit after a boot": PROBE,
    "ping": say(frame(b"\x06\x81")),
    "unknown opcode": say(frame(b"\x77")),
    "unknown port": say(frame(b"\x07\x01"), frame(b"\x10\x02\x00\x3c")),
    "wrong key": say(frame(b"\x42\x00\x00\x00\xa0\x00\x00\x00\x00\x55\xab")),
    "bad check byte and bad escape": say(b"\x7d\x01\x00\x7e", b"\x7d\x7f\x01\x7c\x7e"),
    "second command lost": say(codec.ASK_LIMIT + codec.ASK_IDENTITY),
    "idle current is not clamped": say(codec.write_current(70), codec.write_current(-1), codec.ASK_STATUS),
    "car without a limit": wait(6, lambda board: board.car.plug()),
    "limit is clamped": say(codec.write_limit(2), codec.write_limit(40)),
    "duty rounds up": say(codec.write_current(22.5)),
    "car starts": wait(6),
    "registers": say(*map(codec.ask_register, (0xD9, 0xDA, 0xDD, 0xDE, 0xB0, 0xFC))),
    "lower limit leaves the pilot": say(codec.write_limit(12.6)),
    "current is capped": say(codec.write_current(20)),
    "over 51 A and zero are 6 A": say(codec.write_current(51.1), codec.write_current(0)),
    "lost zero byte": say(codec.write_current(12).replace(b"\x00\x00", b"\x00")),
    "charging on": wait(2),
    "leakage": wait(2, inject("leakage")),
    "stale flags say charging": say(codec.ASK_STATUS),
    "probe shows the trip": PROBE,
    "leakage ends": wait(7, lambda board: board.clear_faults()),
    "leakage again": wait(1, inject("leakage")),
    "setpoint overrides the trip": wait(3, say(codec.write_current(6))),
    "probe shows nothing": PROBE,
    "overridden leakage ends": wait(1, lambda board: board.clear_faults()),
    "pilot fault": wait(1, inject("pilot")),
    "pilot fault ends": wait(2, lambda board: board.clear_faults()),
    "stuck relay": wait(4, inject("stuck-relay")),
    "probe shows the stuck relay": PROBE,
    "relay comes free": wait(7, lambda board: board.clear_faults()),
    "first energy is counted": wait(3, lambda board: setattr(board, "energy_speed", 150)),
    "car leaves": wait(1, lambda board: board.car.unplug()),
    "uncalibrated": wait(1.2, inject("uncalibrated")),
    "self-test fails": wait(8, inject("self-test")),
    "nothing is answered": say(codec.ASK_LIMIT, codec.ASK_IDENTITY),
    "held command is served after the boot": wait(6.2, lambda board: board.clear_faults()),
    "meter is absent": wait(0, lambda board: (board.inject("meter"), PROBE(board))),
    "idle for two minutes": wait(123),
}


def tell(board):
    """For each step: what the board sent, what it offered a car afterwards, and its contactor."""
    sent = bytearray()
    board.send = sent.extend
    story = {}
    for name, step in STEPS.items():
        sent.clear()
        step(board)
        pilot_a = board.pilot_a if board.car.plugged else None
        story[name] = {"sent": sent.hex(), "pilot_a": pilot_a, "closed": board.contactor_closed}
    return story


if __name__ == "__main__":
    firmware = FirmwarePrism()
    steps = [f"{json.dumps(name)}: {json.dumps(step)}" for name, step in tell(firmware).items()]
    print("{", ",\n".join(steps), "}", sep="\n")
    firmware.close()
