"""A price service that keeps failing, and the judge of the prices that the daemon shows."""

from evsed.sim.demo.config import section
from evsed.sim.prices import FAULTS, PriceService, made_up_price

OWN_PRICE = 0.777  # the tariff's, where the service has given none
SOURCES = {
    "energy-charts": ({}, 900),
    "nordpool": ({"area": "SE3"}, 900),
    "octopus": ({"product": "AGILE-24-10-01", "region": "C"}, 1800),
}


class WatchedPrices:
    def __init__(self, wall, findings):
        self.service = PriceService(wall)
        self.source = "energy-charts"
        self._findings = findings
        self._deck = []

    def section(self):
        options, _ = SOURCES[self.source]
        return section("tariff", source=self.source, url=self.service.url(), price=OWN_PRICE, **options)

    def change(self, chance):
        """For the next daemon. One with another source drops its prices, and so must fetch again."""
        service = self.service
        if service.requests:  # each fault stays until a daemon has met it
            self._findings.count(
                f"Price service's replies: {service.fault or 'sound'}", len(service.requests)
            )
            self._deck = self._deck or chance.sample([*FAULTS, None, None, None], len(FAULTS) + 3)
            service.fault, service.requests = self._deck.pop(), []
            self._findings.note(f"the price service's fault is {service.fault}")
        if chance.random() < 0.3:
            self.source = chance.choice(list(SOURCES))

    def judge(self, slots):
        step_s = SOURCES[self.source][1]
        for slot in slots:
            if slot["price"] != OWN_PRICE:
                true_price = made_up_price(slot["start"] // step_s * step_s) / 1000
                holds = abs(slot["price"] - true_price) < 1e-5
                self._findings.check("price", holds, f"{self.source} gave {true_price}, and not {slot}")
                if not holds:
                    return
