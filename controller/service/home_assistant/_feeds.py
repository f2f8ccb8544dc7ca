"""Prices and forecasts: read from an entity's attributes, or fetched by an action of its integration."""

import json
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from controller.control.status import Fault
from controller.devices._entity import Entity
from controller.devices._entity_facets import FEEDS, has_lists, payload
from controller.devices._entity_mirror import Mirror
from controller.devices.message import Message
from controller.service.home_assistant._client import Client, Reply, refusal
from controller.site._entities import Address

_REFRESH_EVERY_S = 900.0
_FORECAST_TYPES = {2: "hourly", 4: "twice_daily", 1: "daily"}
"""By the bit of `supported_features` that offers each, best first."""
_NO_SOLAR_ROWS = (
    "its attributes have no rows, and the Energy dashboard has no forecast from its integration; "
    "choose it there, under the solar panels' production forecast"
)
_NORD_POOL_ZONE = ZoneInfo("Europe/Oslo")
"""Its delivery days follow Central European time in every area."""
_NORD_POOL_SOURCE = """
{% if entity in integration_entities("nordpool") and device_id(entity) %}
{{ [config_entry_id(entity), device_attr(entity, "identifiers") | first | last] }}
{% endif %}
"""


@dataclass
class _Feed:
    address: Address
    due_s: float = -math.inf
    said: str | None = None
    is_fetched: bool = False
    problem: str | None = None


class Feeds:
    """For one connection. `expect` is told of each request, and of what to call with its reply."""

    def __init__(
        self,
        client: Client,
        mirror: Mirror,
        tell: Callable[[Message], None],
        expect: Callable[[int, Callable[[Reply], None]], None],
    ) -> None:
        self._client, self._mirror, self._tell, self._expect = client, mirror, tell, expect
        self._feeds = [_Feed(address) for address in mirror.addresses if address.facet in FEEDS]
        self._read_from: dict[Address, Entity] = {}

    def work(self) -> None:
        for feed in self._feeds:
            entity = self._mirror.entities.get(feed.address.entity)
            if entity is None or entity.state == "unavailable":
                feed.due_s = -math.inf
            elif time.monotonic() >= feed.due_s:
                feed.due_s = time.monotonic() + _REFRESH_EVERY_S
                feed.is_fetched = self._fetch(feed, entity)
                if not feed.is_fetched:
                    # A price that is only a state holds for an hour at most, so it is said again.
                    self._read(feed, entity, again=not has_lists(entity))
            elif not feed.is_fetched and entity is not self._read_from.get(feed.address):
                self._read(feed, entity, again=False)

    def faults(self) -> Iterator[Fault]:
        for feed in self._feeds:
            if feed.problem:
                noun = "solar forecast" if feed.address.facet == "solar" else feed.address.facet
                what = f"The {noun} of {feed.address.entity}"
                yield Fault("feed_unreadable", f"{what} could not be fetched: {feed.problem}.")

    def _read(self, feed: _Feed, entity: Entity, again: bool) -> None:
        self._read_from[feed.address] = entity
        before, feed.said = feed.said, payload(feed.address, entity)
        if feed.said is not None and (again or feed.said != before):
            self._tell(Message(feed.address.topic, feed.said))

    def _fetch(self, feed: _Feed, entity: Entity) -> bool:
        """Ask for the feed, if the entity's integration has an action that gives it."""
        if feed.address.facet == "forecast":
            if entity.domain == "weather":
                self._fetch_forecast(feed, entity)
            return entity.domain == "weather"
        if feed.address.facet == "solar":
            return self._fetch_solar(feed, entity)
        # The custom Nord Pool integration has the same name as the built-in one, but lists its prices.
        source = None if has_lists(entity) else self._client.render(_NORD_POOL_SOURCE, entity=entity.id)
        if not isinstance(source, list):
            return False
        today = datetime.now(_NORD_POOL_ZONE).date()
        for day in (today, today + timedelta(days=1)):
            data = {"config_entry": source[0], "areas": [source[1]], "date": day.isoformat()}
            heard = partial(self._hear_prices, feed, source[1], required=day == today)
            self._call("nordpool", "get_prices_for_date", heard, service_data=data)
        return True

    def _fetch_forecast(self, feed: _Feed, entity: Entity) -> None:
        kind = next((kind for bit, kind in _FORECAST_TYPES.items() if entity.supports(bit)), None)
        if kind is None:
            feed.problem = "the entity offers no forecast"
            return
        heard = partial(self._hear_forecast, feed, entity)
        target = {"entity_id": entity.id}
        self._call("weather", "get_forecasts", heard, service_data={"type": kind}, target=target)

    def _fetch_solar(self, feed: _Feed, entity: Entity) -> bool:
        """Forecast.Solar's entities have no rows. The Energy dashboard has them, for each config entry."""
        if has_lists(entity):
            feed.problem = None
            return False
        source = self._client.render("{{ [config_entry_id(entity)] }}", entity=entity.id)
        heard = partial(self._hear_solar, feed, source[0] if isinstance(source, list) else None)
        self._expect(self._client.send("energy/solar_forecast"), heard)
        return True

    def _call(self, domain: str, service: str, heard: Callable[[Reply], None], **fields: Any) -> None:
        fields |= {"domain": domain, "service": service, "return_response": True}
        self._expect(self._client.send("call_service", **fields), heard)

    def _hear_forecast(self, feed: _Feed, entity: Entity, reply: Reply) -> None:
        feed.problem = refusal(reply)
        if feed.problem is None:
            rows = reply["result"]["response"].get(entity.id, {}).get("forecast")
            self._say(feed, {"temperature_unit": entity.attributes.get("temperature_unit"), "forecast": rows})

    def _hear_solar(self, feed: _Feed, config_entry: str | None, reply: Reply) -> None:
        forecast = None if refusal(reply) else (reply["result"] or {}).get(config_entry)
        feed.problem = None if forecast else _NO_SOLAR_ROWS
        if forecast:
            self._say(feed, forecast)

    def _hear_prices(self, feed: _Feed, area: str, reply: Reply, required: bool) -> None:
        """Tomorrow's prices are not `required`, because they are published in the afternoon."""
        if required:
            feed.problem = refusal(reply)
        if refusal(reply) is None and (rows := reply["result"]["response"].get(area)):
            self._say(feed, {"unit": "/MWh", "prices": rows})

    def _say(self, feed: _Feed, document: Any) -> None:
        self._tell(Message(feed.address.topic, json.dumps(document, ensure_ascii=False)))
