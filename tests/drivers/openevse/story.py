"""One long exchange with a board. `story.json` holds the bytes that the real firmware sent during it.

To record it again: python -m tests.drivers.openevse.story
"""

import json
import os

from evsed.drivers.openevse import codec

RECORDING = os.path.join(os.path.dirname(__file__), "story.json")

# A command in capitals, raw bytes after `$`, seconds to wait, or something that happens to the board.
STEPS = """
GV; GS; GC; GU; G5; G0; GY; GF; XX; G4; SB; $GV^35; $GV^00; $GV*C1; $GV; $GS :00; $GC$GY
$SC 0000000000000000000000006 V; $SC 00000000000000000000000007 V; $SC 000000000000000000000000008 V; GC
SC 16 V; SC 0 V; SC 15.9 V; SC 20; SC 25 V; SC 10 V; SC 99; SC 30 M; SC 28 M; GC; SV 220000; GG; SK 7; GU
plug; 4; GS; G5; FS; 1; GS; FE; 4; GS; FD; GS; G0; G5; FE; 4; S5 M; S5 0; G5; S5 A; 1; G5; S5 X
SC 16 V; SY 3 8; 4; GC; SY; SY 1; SY 165; GC; SY; 4; SY 60 8; GC; SY 0 8; GC
SC 10 V; heat 66; 3; GC; SC 20 V; SC 20; SC 12 V; heat 69; 3; GC; heat 64; 3; GC; heat 40; 3; GC
inject leakage; 1; GS; clear; SC 9 V; GS; FS; GS; FE; 1; GS; GF; unplug; 2; GS
FS; inject no-ground; 2; GS; FE; 2; GS; clear; 2; GS
plug; 4; inject diode; 2; GS; FS; GS; FE; GS; clear; unplug; 2; GS
FS; reset; 5; GS; GC; GG; GY; SC 12 V; FR; 6; GC
inject stuck-relay; 3; GS; clear; plug; 1; GS; unplug; 1; GS; inject self-test; reset; 6; GS; GC
"""


def tell(board):
    """Returns each step, with the bytes that the board sent during it."""
    told = []
    for step in STEPS.strip().replace("\n", "; ").split("; "):
        sent = []
        board.send = sent.append
        _act(board, step)
        moves_lock = step in ("FD", "S5 0")  # the firmware waits 0.3 s for the motor
        board.tick(float(step) if step.isdigit() else 0.5 if moves_lock else 0.15)
        told.append([step, b"".join(sent).decode("latin-1")])
    return told


def recorded():
    with open(RECORDING) as file:
        return json.load(file)


def _act(board, step):
    match step.split():
        case ["plug" | "unplug" as move]:
            getattr(board.car, move)()
        case ["heat", degrees]:
            board.temperature_c = float(degrees)
        case ["inject", fault]:
            board.inject(fault)
        case ["clear"]:
            board.clear_faults()
        case ["reset"]:
            board.reset()
        case _ if step[0] == "$":
            board.receive(f"{step}\r".encode())
        case _ if step[0].isupper():
            board.receive(codec.encode(step, 0x1A))


if __name__ == "__main__":
    from tests.drivers.openevse.firmware import FirmwareOpenEvse

    with open(RECORDING, "w") as out:
        out.write("[\n" + ",\n".join(map(json.dumps, tell(FirmwareOpenEvse()))) + "\n]\n")
