"""The scores of a whole home: the main meter's, and the tanks'. They are counted from the plant's record."""

from dataclasses import dataclass

import numpy as np

from controller.site.timeline import Timeline
from controller.site.units import HOUR_S
from simulators.plants.base import Array
from simulators.trace import Trace


@dataclass(frozen=True, slots=True)
class GridScore:
    bill: float
    """For the whole building: its imports at their price, less what its exports earn."""
    household_bill: float
    """What the bill would have been if the site's actuators had drawn nothing."""
    imported_kwh: float
    exported_kwh: float
    surplus_used_kwh: float
    """What the actuators drew that would otherwise have been exported."""
    over_limit_s: float | None
    """The time for which the import was above `max_import_kw`, if there is one."""
    over_limit_kwh: float | None
    """What was imported beyond that limit."""


@dataclass(frozen=True, slots=True)
class TankScore:
    below_kh: float
    """Kelvin-hours below the band, at the sensor."""
    wanted_kwh: float
    """The heat that the taps asked for."""
    missing_kwh: float
    """The part of it that the water lacked."""
    hottest_c: float


def grid_score(trace: Trace) -> GridScore | None:
    grid = trace.site.grid
    if grid is None or trace.home is None:
        return None
    times_s, (others_kwh, net_kwh) = np.array(trace.times_s), _flows_kwh(trace)
    buying = _mean_prices(trace.prices(grid.tariff), times_s)
    selling = grid.export_price
    earning = _mean_prices(trace.prices(selling), times_s) if isinstance(selling, str) else selling

    def bill(flow_kwh: Array) -> float:
        return float((flow_kwh * np.where(flow_kwh > 0, buying, earning)).sum())

    exported_kwh, lengths_s = float(np.maximum(0, -net_kwh).sum()), np.diff(times_s)
    excess_kwh = None if grid.max_import_kw is None else net_kwh - grid.max_import_kw * lengths_s / HOUR_S
    return GridScore(
        bill=bill(net_kwh),
        household_bill=bill(others_kwh),
        imported_kwh=float(np.maximum(0, net_kwh).sum()),
        exported_kwh=exported_kwh,
        surplus_used_kwh=float(np.maximum(0, -others_kwh).sum()) - exported_kwh,
        over_limit_s=None if excess_kwh is None else float(lengths_s[excess_kwh > 1e-9].sum()),
        over_limit_kwh=None if excess_kwh is None else float(np.maximum(0, excess_kwh).sum()),
    )


def tank_scores(trace: Trace, from_s: float) -> dict[str, TankScore]:
    times_s, temps_c, scores = np.array(trace.times_s), trace.temps_c(), {}
    first = min(int(np.searchsorted(times_s, from_s)), len(times_s) - 1)
    for name, taps_kwh in trace.home.taps_kwh.items() if trace.home else ():
        low_c, _ = trace.bands_c(name, times_s[first:-1])
        below_k = np.maximum(0, low_c - (temps_c[name][first:-1] + temps_c[name][first + 1 :]) / 2)
        wanted_kwh, missing_kwh = np.subtract(taps_kwh[-1], taps_kwh[first]).tolist()
        below_kh = float(below_k @ np.diff(times_s[first:])) / HOUR_S
        scores[name] = TankScore(below_kh, wanted_kwh, missing_kwh, float(temps_c[name].max()))
    return scores


def was_over_limit(trace: Trace, from_s: float, to_s: float) -> bool:
    """Whether the import was above `max_import_kw` at any time between these."""
    grid, times_s = trace.site.grid, np.array(trace.times_s)
    if not (grid and grid.max_import_kw and trace.home):
        return False
    over = _flows_kwh(trace)[1] > grid.max_import_kw * np.diff(times_s) / HOUR_S
    return bool(over[(times_s[1:] > from_s) & (times_s[:-1] < to_s)].any())


def _flows_kwh(trace: Trace) -> tuple[Array, Array]:
    """Through the main meter between each sample and the next: without the actuators, and with them."""
    assert trace.home
    others_kwh, drawn_kwh = (
        np.diff(trace.home.household_kwh) - np.diff(trace.home.solar_kwh),
        trace.drawn_kwh(),
    )
    return others_kwh, others_kwh + sum(np.diff(drawn_kwh[name]) for name in trace.site._behind_meter)


def _mean_prices(prices: Timeline[float], times_s: Array) -> Array:
    """Between each sample and the next."""
    edges_s = np.union1d(times_s[[0, -1]], [s for s in prices.starts_s if times_s[0] < s < times_s[-1]])
    integral = np.cumsum([0.0, *(np.diff(edges_s) * [prices.at(wall_s) for wall_s in edges_s[:-1]])])
    means: Array = np.diff(np.interp(times_s, edges_s, integral)) / np.maximum(np.diff(times_s), 1e-9)
    return means
