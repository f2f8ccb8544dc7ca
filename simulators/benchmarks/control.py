"""Cost and comfort on the project's own sites and thermal plant, against three kinds of thermostat."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import geometric_mean

from simulators.benchmarks._comparison_command import comparison_command
from simulators.benchmarks._contest import contest, print_heading
from simulators.plants import TYPICAL_SENSORS, Sensors, ThermalPlant
from simulators.rivals._tuned import ComfortLimits
from simulators.score import Score
from simulators.sites import packaged_site
from simulators.weather import Season


@dataclass(frozen=True, slots=True)
class _Case:
    site: str
    sensors: Sensors = TYPICAL_SENSORS
    outdoor_sensor: bool = True
    season: Season | None = None

    @property
    def is_well_equipped(self) -> bool:
        return self.outdoor_sensor and self.sensors == TYPICAL_SENSORS

    def plant(self, seed: int) -> ThermalPlant:
        site = packaged_site(self.site)
        if not self.outdoor_sensor:
            site = site.model_copy(update={"outdoor": None})
        return ThermalPlant(site, seed, season=self.season, sensors=self.sensors)


_CASES = {
    "cottage": _Case("cottage"),
    "shop": _Case("shop"),
    "loft": _Case("loft"),
    "loft-summer": _Case("loft", season="summer"),
    "terrace": _Case("terrace"),
    "hostel": _Case("hostel"),
    "cottage-no-outdoor": _Case("cottage", outdoor_sensor=False),
    "shop-no-outdoor": _Case("shop", outdoor_sensor=False),
    "shop-10min-0.2K": _Case("shop", Sensors(interval_s=600, step_k=0.2)),
    "cottage-30min-0.5K": _Case("cottage", Sensors(interval_s=1800, step_k=0.5)),
    "cottage-60min-0.5K": _Case("cottage", Sensors(interval_s=3600, step_k=0.5)),
}
_DAYS = 7


def run(quick: bool = False) -> None:
    if quick:
        _compare(["cottage"], days=2, seeds=[1])
    else:
        _compare(list(_CASES), _DAYS, seeds=[1])


def _compare(cases: Sequence[str], days: int, seeds: Sequence[int]) -> None:
    print_heading(days)
    results = [
        (_CASES[name], contest(f"{name} #{seed}", partial(_CASES[name].plant, seed), days, tuned=True))
        for name in cases
        for seed in seeds
    ]
    _print_means("Headline", [(case, scores) for case, scores in results if case.is_well_equipped])
    _print_means(
        "With poorer sensors", [(case, scores) for case, scores in results if not case.is_well_equipped]
    )
    limits = ComfortLimits()
    print(f"Runs within {limits.outside_kh} K·h outside the band and {limits.beyond_epsilon_kh} beyond ε:")
    for controller in results[0][1]:
        comfortable = sum(limits.share_used(scores[controller]) <= 1 for _, scores in results)
        print(f"  {controller}: {comfortable} of {len(results)}")


def _print_means(title: str, results: Sequence[tuple[_Case, Mapping[str, Score]]]) -> None:
    """A building's seasons and seeds are averaged first, so that each building counts once."""
    buildings: dict[str, list[Mapping[str, Score]]] = {}
    for case, scores in results:
        buildings.setdefault(case.site, []).append(scores)
    if not buildings:
        return
    print(
        f"{title}: the geometric mean of Leapstat's cost over {', '.join(buildings)}, each counted once, is"
    )
    for rival in ("hysteresis", "tuned", "time-proportional"):
        share = geometric_mean(
            geometric_mean(scores["leapstat"].cost / scores[rival].cost for scores in runs)
            for runs in buildings.values()
        )
        print(f"  {share:.3f} of the {rival} thermostat's")


_main = comparison_command(_compare, list(_CASES), _DAYS)

if __name__ == "__main__":
    _main()
