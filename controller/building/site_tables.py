"""The tables of the site file that describe the building, its prices and the daemon's settings."""

import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from controller.building.site_values import (
    BandValue,
    Days,
    Difference,
    Duration,
    Horizon,
    HorizonValue,
    Name,
    Number,
    Port,
    PositiveDuration,
    Price,
    Table,
    Temperature,
    TimeOfDay,
    Topic,
    as_list,
)
from controller.building.site_wires import (
    Availability,
    CommandTopic,
    Profiled,
    Sensor,
    Setpoint,
    StateTopic,
    Window,
)
from controller.building.units import DAY_S


def _host(text: str) -> str:
    # Not echoed, because a pasted URL may hold a password.
    if not re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|[0-9a-fA-F.]*(:[0-9a-fA-F.]*){2,}(%\w+)?", text):
        raise ValueError('write only a host name or an address, with no "mqtt://". The port has its own key.')
    return text


def _prefix(topic: str) -> str:
    if topic.startswith("$") or topic.endswith("/"):
        raise ValueError('a prefix neither starts with "$" nor ends with "/". Remove it.')
    return topic


def _duty(value: Any) -> Any:
    text = str(value).strip().lower()
    if text == "off":
        return 0.0
    found = re.fullmatch(r"([0-9]*\.?[0-9]+)\s*(%?)", text)
    if found and (duty := float(found[1]) / (100 if found[2] else 1)) <= 1:
        return duty
    raise ValueError('this must be "off", or a share of the time from 0 to 1, such as 0.3.')


def _rates(value: Any) -> Any:
    if isinstance(value, dict):
        return value
    if not all(isinstance(room, str) for room in as_list(value)):
        raise ValueError('write a list of rooms, ["den"], or a table of rates in K/h, { den = 2.5 }.')
    return dict.fromkeys(as_list(value))


def _unsigned(value: Any) -> Any:
    """A cooler's rate can only point down, so either sign means the same."""
    return abs(value) if isinstance(value, float) or type(value) is int else value


_Host = Annotated[str, AfterValidator(_host)]
_Prefix = Annotated[Topic, AfterValidator(_prefix)]
_Rate = Annotated[Number, Field(gt=0, le=10_000)]


class Mqtt(Table):
    host: _Host = Field("localhost", description="The broker's name or address.")
    port: Port = Field(1883, description="The broker's port. With TLS the default is 8883.")
    username: str | None = Field(None, description="The user to log in as.")
    password: SecretStr | None = Field(None, description="Its password. Better given as a credential.")
    prefix: _Prefix = Field("leapstat", description="The start of Leapstat's own topics.")
    client_id: Topic | None = Field(None, description="The daemon's client id. Unset: made from the prefix.")
    tls: bool = Field(False, description="Use TLS and verify the broker. Naming a file below turns it on.")
    ca_file: Path | None = Field(None, description="The authority to trust. Unset: the system's.")
    cert_file: Path | None = Field(None, description="A client certificate, in PEM.")
    key_file: Path | None = Field(None, description="Its private key, if that is in a file of its own.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError('"key_file" needs "cert_file". Add the client certificate.')
        if (self.ca_file or self.cert_file) and not self.tls and "tls" in self.model_fields_set:
            raise ValueError("a certificate is named, yet tls = false. Remove one or the other.")
        return self


class Control(Table):
    epsilon_k: Difference = Field(
        0.2, alias="epsilon", description="ε: how far a room may stray from its band, in the site's unit."
    )
    replan_every_s: PositiveDuration = Field(
        900.0, alias="replan_every", description="How often to plan anew."
    )
    horizon: HorizonValue = Field(
        Horizon(length_s=DAY_S),
        description='How far to plan. A duration rolls; a time such as `"18:00"` shrinks to it each day.',
    )
    learn: bool = Field(True, description="Learn each room. If false, the given rates are used as they are.")
    max_power_kw: Number | None = Field(None, gt=0, description="A cap on all equipment at any instant.")
    frost_c: Temperature = Field(7.0, alias="frost", description="Held even in a room that is switched off.")
    override_for_s: PositiveDuration = Field(
        7200.0, alias="override_for", description="How long an override lasts if it does not say."
    )
    override_max_s: PositiveDuration = Field(
        7.0 * DAY_S, alias="override_max", description="The longest that an override may last."
    )
    override_limits_c: BandValue = Field(
        (7.0, 35.0), alias="override_limits", description="The temperatures that an override may ask for."
    )

    @model_validator(mode="after")
    def _override_fits(self) -> Self:
        if self.override_for_s > self.override_max_s:
            raise ValueError('"override_for" is longer than "override_max". Set it to no more than that.')
        return self


class Entry(Table):
    """A weekly stretch of local time. Times are seconds after midnight on the clock face."""

    days: Days = Field(frozenset(range(7)), description="The days on which it starts.")
    from_s: TimeOfDay = Field(0, alias="from", description="When it starts, in local time.")
    to_s: TimeOfDay = Field(DAY_S, alias="to", description="When it ends: the next day, unless after `from`.")


class BandEntry(Entry):
    band_c: BandValue = Field(alias="band", description="The band while it applies.")


class PriceEntry(Entry):
    price: Price = Field(description="The price of a kWh while it applies.")


class Tariff(Table):
    price: Price | None = Field(None, description="The price of a kWh. Needed unless there is a `topic`.")
    schedule: tuple[PriceEntry, ...] = Field((), description="Times with another price.")
    topics: Annotated[tuple[Topic, ...], BeforeValidator(as_list)] = Field(
        (), alias="topic", description="Where live prices are published: one topic, or a list."
    )
    path: str | None = Field(None, description="Where the price or the list of prices is in the payload.")
    scale: Number | None = Field(
        None,
        gt=0,
        le=1e6,
        description="Multiplies live prices: 0.01 for cents, 0.001 for MWh. Unless it is set, "
        "a feed whose unit is known is converted, and any other is taken as it is.",
    )

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.price is None and not self.topics:
            raise ValueError('a tariff needs "price" (per kWh), or "topic" for live prices. Add one.')
        if not self.topics and (idle := sorted({"path", "scale"} & self.model_fields_set)):
            raise ValueError(f'"{idle[0]}" applies to live prices. Add "topic", or remove it.')
        return self


class Room(Table):
    sensors: Annotated[tuple[Sensor, ...], BeforeValidator(as_list)] = Field(
        alias="sensor", min_length=1, description="Its temperature sensor, or a list of them."
    )
    band_c: BandValue = Field(alias="band", description="The comfort band, `[low, high]`.")
    schedule: tuple[BandEntry, ...] = Field((), description="Times with another band.")
    drift_k_per_h: Number | None = Field(
        None, alias="drift", ge=-10_000, le=10_000, description="A first guess of K/h with everything off."
    )
    fallback_duty: Annotated[float, BeforeValidator(_duty)] = Field(
        0.0, alias="fallback", description='With no live sensor: `"off"`, or the share of the time to run.'
    )
    window: Window | None = Field(None, description="A window contact.")


class Actuator(Profiled):
    heats: Annotated[dict[Name, _Rate | None], BeforeValidator(_rates)] = Field(
        default_factory=dict, description="The rooms it heats: a list, or a table of first guesses in K/h."
    )
    cools: Annotated[
        dict[Name, Annotated[_Rate, BeforeValidator(_unsigned)] | None], BeforeValidator(_rates)
    ] = Field(default_factory=dict, description="The rooms it cools, likewise.")
    command: CommandTopic | None = Field(None, description="How to switch it.")
    state: StateTopic | None = Field(None, description="Where it reports, so that commands are confirmed.")
    availability: Availability | None = Field(None, description="Its availability topic.")
    setpoint: Setpoint | None = Field(None, description="For a device that is a thermostat itself.")
    vendor: str | None = Field(None, description="The protocol that an infrared bridge sends.")
    power_kw: Number = Field(1.0, ge=0, le=1e6, description="What it draws while it works.")
    tariff: Name | None = Field(None, description="Its tariff. Unset: the only one, or else a price of 1.")
    start_cost: Number = Field(0.0, ge=0, le=1e9, description="What a start costs in fuel and wear.")
    min_on_s: Duration = Field(0.0, alias="min_on", description="The shortest run.")
    min_off_s: Duration = Field(0.0, alias="min_off", description="The shortest rest.")
    requires: Name | None = Field(None, description="The source, such as a boiler, that it works with.")
    excludes: Annotated[tuple[Name, ...], BeforeValidator(as_list)] = Field(
        (), description="Actuators that never run together with it."
    )
    run_on_s: Duration = Field(
        0.0, alias="run_on", description="How long a valve stays open after this source stops."
    )
    manual_hold_s: Duration | None = Field(
        None, alias="manual_hold", description="How long a change by hand stands. Unset: it is corrected."
    )
    lease_s: PositiveDuration | None = Field(
        None, alias="lease", description="The device switches itself off after this long without a command."
    )
    repeat: bool | None = Field(
        None, description="Restate commands now and then. Unset: as suits the device."
    )
    toggles: bool = Field(False, description="Every message flips the device, so none is ever repeated.")

    @property
    def rooms(self) -> tuple[str, ...]:
        return (*self.heats, *self.cools)

    @property
    def is_thermostat(self) -> bool:
        return self.setpoint is not None or self.kind not in (None, "relay")

    @property
    def reports_state(self) -> bool:
        # An infrared bridge cannot hear the unit that it commands.
        return self.state is not None or (self.device is not None and self.kind != "infrared")

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.command is None and self.device is None and self.setpoint is None:
            raise ValueError(
                'it cannot be switched. Add command = { topic = "...", on = "ON", off = "OFF" }, '
                'or "device" and "name".'
            )
        if self.device is None and self.setpoint is not None and self.setpoint.topic is None:
            raise ValueError('"setpoint" needs a "topic". Add one, or use a device profile.')
        if self.heats and self.cools:
            raise ValueError('it has both "heats" and "cools". Make it two actuators, one for each mode.')
        if self.device is None and self.vendor:
            raise ValueError('"vendor" belongs to a device profile. Add "device", or remove it.')
        return self


class Web(Table):
    host: _Host = Field("127.0.0.1", description="The address to listen on. The page has no login.")
    port: Port = Field(8321, description="The port to listen on.")

    @property
    def url(self) -> str:
        return (
            f"http://[{self.host}]:{self.port}/" if ":" in self.host else f"http://{self.host}:{self.port}/"
        )


class HomeAssistant(Table):
    discovery: bool = Field(False, description="Announce each room to Home Assistant.")
    prefix: _Prefix = Field("homeassistant", description="Home Assistant's discovery prefix.")
