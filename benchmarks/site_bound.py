"""The most energy that any controller could give single-phase cars on one phase, with foresight.

It is the optimum of a linear programme: each car takes between nothing and its maximum in each interval
between two arrivals or departures, up to the energy that it wants, and the cars together stay within the
limit. That programme is a maximum flow from the cars to the intervals, and is solved here as one.
"""

import itertools
from collections import defaultdict, deque
from collections.abc import Hashable, Mapping, Sequence

SLACK_WH = 1e-6


def most_energy_wh(stays: Sequence[tuple[float, float, float]], car_w: float, limit_w: float) -> float:
    """Each stay is an arrival and a departure in seconds, and the Wh that the car wants."""
    times_s = sorted({time_s for arrival_s, departure_s, _ in stays for time_s in (arrival_s, departure_s)})
    left_wh = defaultdict(lambda: defaultdict(float))
    for interval in itertools.pairwise(times_s):
        left_wh[interval]["supply"] = limit_w * (interval[1] - interval[0]) / 3600
    for car, (arrival_s, departure_s, energy_wh) in enumerate(stays):
        left_wh["cars"][car] = energy_wh
        for start_s, end_s in itertools.pairwise(times_s):
            if arrival_s <= start_s and end_s <= departure_s:
                left_wh[car][start_s, end_s] = car_w * (end_s - start_s) / 3600
    total_wh = 0.0
    while path := _shortest_path(left_wh):
        flow_wh = min(left_wh[tail][head] for tail, head in path)
        for tail, head in path:
            left_wh[tail][head] -= flow_wh
            left_wh[head][tail] += flow_wh
        total_wh += flow_wh
    return total_wh


def _shortest_path(left_wh: Mapping[Hashable, Mapping[Hashable, float]]) -> list[tuple[Hashable, Hashable]]:
    came_from, frontier = {"cars": None}, deque(["cars"])
    while frontier and "supply" not in came_from:
        tail = frontier.popleft()
        for head, energy_wh in left_wh[tail].items():
            if energy_wh > SLACK_WH and head not in came_from:
                came_from[head] = tail
                frontier.append(head)
    path, head = [], "supply"
    while came_from.get(head) is not None:
        path.append((came_from[head], head))
        head = came_from[head]
    return path
