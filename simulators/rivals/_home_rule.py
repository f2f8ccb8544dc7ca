"""What a rival does about tanks and solar surplus: a tank thermostat with a timer, and a surplus switch."""

import math
from dataclasses import dataclass

from controller.site.calendar import band_timeline
from controller.site.units import DAY_S, HOUR_S
from simulators.building import Building
from simulators.market import true_prices

_SURPLUS_SMOOTHED_S = 600.0
_SURPLUS_LETS_GO_AT = 0.6
"""As a share of the surplus at which it switched on."""
_TOP_MARGIN_K, _TOP_UP_SWING_K, _BACKUP_GAP_K = 1.0, 4.0, 6.0
_CHEAP_BELOW = 0.8
"""As a share of the day's mean price."""
_PRICE_SLOT_S = 900.0


@dataclass(frozen=True, slots=True)
class HomeRule:
    """The defaults are an installer's."""

    cut_in_k: float = 5.0
    """A tank's heater starts this far above the band's low bound."""
    swing_k: float = 5.0
    surplus_share: float = 0.6
    """The share of a heater's rated power that the surplus must cover to fill the tank or boost the rooms."""
    boost_k: float = 1.0
    """How much further into their bands the rooms are taken while there is surplus."""
    timer: bool = True
    """Whether a tank is also filled in the day's cheap hours."""

    def __str__(self) -> str:
        timer = "with a timer" if self.timer else "no timer"
        text = f"tank on at +{self.cut_in_k:g} K for {self.swing_k:g} K, {timer}"
        if self.surplus_share < math.inf:
            text += f", surplus from {self.surplus_share:.0%}, rooms boosted by {self.boost_k:g} K"
        return text


USUAL_HOME_RULE = HomeRule()
PLAIN_HOME_RULE = HomeRule(surplus_share=math.inf, timer=False)
"""A tank thermostat that knows nothing of the sun or of prices."""


class HomeControl:
    """It reads the tanks' sensors and the main meter, and knows what its own equipment draws."""

    def __init__(self, building: Building, rule: HomeRule) -> None:
        self._building, self._site, self._rule = building, building.site, rule
        self._heaters = {
            tank: sorted(
                (name for name, actuator in self._site.actuators.items() if tank in actuator.heats),
                key=lambda name: not self._site.actuators[self._source(name)].heat_pump,
            )
            for tank, room in self._site.rooms.items()
            if room.is_tank
        }
        self._surplus_kw, self._looked_s = 0.0, building.wall_s
        self._sunny: set[str] = set()
        self._calling: set[str] = set()
        self._is_cheap: dict[tuple[str | None, float], bool] = {}

    def boost_k(self, actuator: str, band_width_k: float) -> float:
        return min(self._rule.boost_k, max(0.0, band_width_k - 1.5)) if actuator in self._sunny else 0.0

    def tank_calls(self) -> tuple[list[str], list[str]]:
        """The heaters that a tank needs now, and those that would only store cheap or free heat."""
        self._follow_surplus()
        wall_s, rule = self._building.wall_s, self._rule
        needed: list[str] = []
        storing: list[str] = []
        for tank, heaters in self._heaters.items():
            low_c, high_c = band_timeline(self._site, tank, wall_s, wall_s + 1).at(wall_s)
            temp_c, top_c = self._building.last_readings_c[tank], high_c - _TOP_MARGIN_K
            for rank, name in enumerate(heaters):
                running = name in self._calling
                cut_out_c = min(top_c, low_c + rule.cut_in_k + rule.swing_k) - _BACKUP_GAP_K * (rank > 0)
                if temp_c < cut_out_c - (0 if running else rule.swing_k):
                    needed.append(name)
                elif (
                    rank == 0
                    and temp_c < top_c - (0 if running else _TOP_UP_SWING_K)
                    and self._is_worth_filling(name)
                ):
                    storing.append(name)
        self._calling = {*needed, *storing}
        return needed, storing

    def _is_worth_filling(self, heater: str) -> bool:
        tariff = self._site.actuators[self._source(heater)].tariff
        slot_s = self._building.wall_s // _PRICE_SLOT_S * _PRICE_SLOT_S
        if (tariff, slot_s) not in self._is_cheap:
            prices = true_prices(
                self._site, tariff, self._building.plant.seed, slot_s - DAY_S / 2, slot_s + DAY_S / 2
            )
            mean = sum(prices.at(slot_s + hour * HOUR_S) for hour in range(-12, 12)) / 24
            self._is_cheap[tariff, slot_s] = prices.at(slot_s) < _CHEAP_BELOW * mean
        return heater in self._sunny or (self._rule.timer and self._is_cheap[tariff, slot_s])

    def _follow_surplus(self) -> None:
        home, site = self._building.home, self._site
        if home is None or home.panels is None:
            return
        weight = -math.expm1((self._looked_s - home.wall_s) / _SURPLUS_SMOOTHED_S)
        self._looked_s = home.wall_s
        self._surplus_kw += weight * (max(0.0, -home.others_kw) - self._surplus_kw)
        for name, actuator in site.actuators.items():
            power_kw = max(actuator.power_kw, site.actuators[self._source(name)].power_kw)
            enough_kw = (
                self._rule.surplus_share * power_kw * (_SURPLUS_LETS_GO_AT if name in self._sunny else 1)
            )
            is_sunny = self._source(name) in site._behind_meter and self._surplus_kw > enough_kw
            (self._sunny.add if is_sunny else self._sunny.discard)(name)

    def _source(self, name: str) -> str:
        return self._site.actuators[name].requires or name
