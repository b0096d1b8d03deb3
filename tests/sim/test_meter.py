import pytest

from evsed.sim.meter import SimMeter


@pytest.mark.parametrize(
    ("flaw", "currents_a", "power_a"),
    [
        ({}, (10.4, -4, 0), 6.4),
        ({"reversed_phases": (0,)}, (-10.4, -4, 0), -14.4),
        ({"unsigned": True}, (10.4, 4, 0), 6.4),
        ({"step_a": 1}, (10, -4, 0), 6),
        ({"order": (1, 2, 0)}, (-4, 0, 10.4), 6.4),
    ],
)
def test_a_meter_distorts_what_flows(flaw, currents_a, power_a):
    assert SimMeter(**flaw).sample(0, (10.4, -4, 0)) == (round(power_a * 230), currents_a)


@pytest.mark.parametrize(
    ("flaw", "shown_a"),
    [
        ({"lag_s": 2}, [1, 1, 1, 2, 2]),
        ({"period_s": 2}, [1, None, 2, None, 4]),
        ({"frozen": True}, [1, 1, 1, 1, 1]),
        ({"on_change": True}, [1, 2, None, 3, 4]),
        ({"silent": True}, [None] * 5),
    ],
)
def test_a_meter_reports_late_or_not_at_all(flaw, shown_a):
    meter = SimMeter(**flaw)
    reports = [meter.sample(now_s, [true_a]) for now_s, true_a in enumerate((1, 2, 2, 3, 4))]
    assert [report and report.currents_a[0] for report in reports] == shown_a
