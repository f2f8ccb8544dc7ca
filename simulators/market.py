"""The prices that a simulated building really pays."""

import math
from datetime import datetime

import numpy as np

from controller.site import Site
from controller.site.calendar import weekly_timeline
from controller.site.tariffs import PriceBook
from controller.site.timeline import Timeline

SLOT_S = 3600.0
_UNSTATED_PRICE = 0.25
_MOST_CHARGES_SHARE = 0.8
"""Charges that exceed `price` still leave a market that moves."""


def true_prices(site: Site, tariff: str | None, seed: int, start_s: float, end_s: float) -> Timeline[float]:
    """The file's prices or, for a tariff with a topic, the spot prices with its charges and tax."""
    if tariff is None or not site.tariffs[tariff].topics:
        return PriceBook(site).timeline(tariff, start_s, end_s)
    spot, tax = spot_prices(site, tariff, seed, start_s, end_s), site.tariffs[tariff].tax
    charges = _charges(site, tariff, spot.starts_s[0], end_s)
    starts_s = sorted({*spot.starts_s, *charges.starts_s})
    return Timeline(tuple(starts_s), tuple((spot.at(s) + charges.at(s)) * (1 + tax) for s in starts_s))


def spot_prices(site: Site, tariff: str, seed: int, start_s: float, end_s: float) -> Timeline[float]:
    """An hourly market. With the usual charges and tax added, it moves around the tariff's `price`."""
    spec = site.tariffs[tariff]
    paid = (spec.price or _UNSTATED_PRICE) / (1 + spec.tax)
    usual = paid - min(spec.charges, _MOST_CHARGES_SHARE * abs(paid))
    slots = range(math.floor(start_s / SLOT_S), math.floor(end_s / SLOT_S) + 1)
    return Timeline(
        tuple(slot * SLOT_S for slot in slots),
        tuple(round(usual * _market_share(site, seed, slot), 4) for slot in slots),
    )


def _charges(site: Site, tariff: str, start_s: float, end_s: float) -> Timeline[float]:
    spec = site.tariffs[tariff]
    return weekly_timeline(
        site.zone, spec._charged, lambda it: it.charges or 0.0, spec.charges, start_s, end_s
    )


def _market_share(site: Site, seed: int, slot: int) -> float:
    """Cheap at night and dear at breakfast and supper, with each day and hour a little different."""
    hour = datetime.fromtimestamp(slot * SLOT_S, site.zone).hour
    peaks = 0.55 * math.exp(-(((hour - 8) / 2) ** 2)) + 0.9 * math.exp(-(((hour - 18) / 2.5) ** 2))
    night = 0.35 * math.exp(-(((hour - 3) / 3) ** 2))
    day_level = np.random.default_rng([seed, slot // 24]).uniform(0.8, 1.2)
    return float(day_level * (0.85 + peaks - night) + np.random.default_rng([seed, slot]).normal(0, 0.05))
