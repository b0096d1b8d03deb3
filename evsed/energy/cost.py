"""Gives charged energy its cost and its solar share, for the session log."""

from evsed.energy.surplus import SurplusEstimate
from evsed.station.events import GridChanged
from evsed.station.station import Station

SMOOTHING_S = 5.0


class EnergyValuer:
    """Values energy as it flows. The house has the sun first, and all cars share the rest in proportion."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._surplus = SurplusEstimate()
        self._share = 0.0
        self._has_meter = False
        station.events.listen(GridChanged, lambda event: self._grid_changed())

    def value(self, port: int, energy_wh: float) -> tuple[float | None, float | None]:
        """The cost and the solar Wh. Without a grid reading, all of the energy counts as bought."""
        prices = self._station.prices
        # A gap in the readings, as after a restart, must not cost a session its solar figure.
        metered = self._has_meter or self._station.port(port).status.session_solar_wh is not None
        solar_wh = energy_wh * self._share if metered else None
        price = prices.now
        if price is None:
            return None, solar_wh
        bought_wh = energy_wh - (solar_wh or 0.0)
        return (bought_wh * price + (solar_wh or 0.0) * (prices.feed_in or 0.0)) / 1000, solar_wh

    def _grid_changed(self) -> None:
        grid = self._station.grid
        if grid.power_w.value is None:
            self._surplus.forget()
            self._share = 0.0
            return
        self._has_meter = True
        cars_w = sum(port.status.power_w or 0.0 for port in self._station.ports)
        # What a battery gives is not surplus. What it takes never reaches the cars, so it does not count.
        imported_w = grid.power_w.value + max(grid.battery_w.value or 0.0, 0.0)
        self._surplus.update(grid.power_w.read_at, cars_w, imported_w, SMOOTHING_S)
        surplus_w = max(self._surplus.watts or 0.0, 0.0)
        self._share = min(surplus_w / cars_w, 1.0) if cars_w > 0 else float(surplus_w > 0)
