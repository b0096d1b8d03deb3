"""Long waits in simulated time, whose cost is nearly all in the boards' readings."""

EDGE_S = 20
SPARSE_S = 10


def stretches(rig, seconds):
    """Yields the parts of a wait. In the middle of a long one, the boards report at most every SPARSE_S."""
    middle_s = (seconds - 2 * EDGE_S) // SPARSE_S * SPARSE_S
    if middle_s < 5 * SPARSE_S:
        yield seconds
        return
    yield EDGE_S
    periods_s = [board.period_s for board in rig.boards]
    for board in rig.boards:
        board.period_s = max(board.period_s, SPARSE_S)
    yield middle_s
    for board, period_s in zip(rig.boards, periods_s, strict=True):
        board.period_s = period_s
    yield seconds - EDGE_S - middle_s


def wait_long(rig, seconds):
    for part_s in stretches(rig, seconds):
        rig.advance(part_s)
