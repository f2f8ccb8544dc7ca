"""What a home automation would relay from the internet: prices and a weather forecast."""

from datetime import datetime, time, timedelta

from controller.devices.message import Message
from controller.devices.wires import FeedWire
from simulators.devices._payloads import Field, as_messages
from simulators.market import SLOT_S, spot_prices
from simulators.plants import Plant

_AUCTION_HOUR = 13
_FORECAST_HOURS = 36


def price_messages(plant: Plant, tariff: str, feed: FeedWire) -> list[Message]:
    """The rest of today's prices and, from 13:00, tomorrow's."""
    site = plant.site
    now = datetime.fromtimestamp(plant.wall_s, site.zone)
    known_until = datetime.combine(now.date() + timedelta(1 + (now.hour >= _AUCTION_HOUR)), time(), site.zone)
    prices = spot_prices(site, tariff, plant.seed, plant.wall_s, known_until.timestamp() - 1)
    rows = [
        {"start": start_s, "end": start_s + SLOT_S, "value": price / (site.tariffs[tariff].scale or 1)}
        for start_s, price in zip(prices.starts_s, prices.values, strict=True)
    ]
    return as_messages([Field(feed.topics[0], feed.path, rows)])


def forecast_messages(plant: Plant, feed: FeedWire) -> list[Message]:
    times_s = [plant.wall_s + hour * 3600 for hour in range(_FORECAST_HOURS + 1)]
    rows = [
        {"datetime": wall_s, "temperature": temp_c}
        for wall_s in times_s
        if (temp_c := plant.forecast_c(wall_s)) is not None
    ]
    topic = feed.topics[0]
    fields = [Field(topic, "temperature_unit", "°C"), Field(topic, feed.path or "forecast", rows)]
    return as_messages(fields) if rows else []
