"""The tables of the site file that say where a device listens and speaks."""

from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, ValidationInfo, model_validator

from controller.site._entities import (
    AvailabilityEntity,
    CommandEntity,
    ForecastEntity,
    SetpointEntity,
    StateEntity,
    TemperatureEntity,
)
from controller.site._feed_fields import ForecastFields
from controller.site.values import (
    Integer,
    Number,
    Payload,
    PositiveDuration,
    Table,
    Topic,
    UnitValue,
    Word,
    site_unit,
)

_PATH = "Where the value is in a JSON payload, with dots between keys. Unset: the whole payload."


class Profiled(Table):
    """Something that a device profile can describe in place of raw topics."""

    device: Word | None = Field(None, description="A device profile, in place of raw topics.")
    kind: Word | None = Field(None, description="What sort of device it is, where the profile has several.")
    name: Topic | None = Field(None, description="The device's own name or topic, for the profile.")
    channel: Integer | Topic | None = Field(
        None, description="Which relay, probe or entity, on a device that has several."
    )
    base_topic: Topic | None = Field(None, description="The profile's base topic, if you changed it.")

    @model_validator(mode="after")
    def _profile_is_whole(self) -> Self:
        if self.device is not None and self.name is None:
            raise ValueError('"device" needs "name": add the name that the device has on the broker.')
        for key in ("name", "kind", "channel", "base_topic"):
            if self.device is None and getattr(self, key) is not None:
                raise ValueError(f'"{key}" belongs to a device profile. Add "device", or remove "{key}".')
        return self


class Availability(AvailabilityEntity):
    topic: Topic = Field(description="Where the device says whether it is online.")
    path: str | None = Field(None, description=_PATH)
    online: Payload = Field("online", description="The value that means online.")
    offline: Payload = Field("offline", description="The value that means offline.")


class _Thermometer(Profiled, TemperatureEntity):
    topic: Topic | None = Field(None, description="Where the temperature is published.")
    path: str | None = Field(None, description=_PATH)
    unit: UnitValue = Field(
        "C", description="What it reports in. Unset: the site's unit, or °C with a profile."
    )
    match: dict[str, str | int | float | bool] = Field(
        default_factory=dict,
        description="On a topic that many sensors share, the values that mark this one: `{ id = 42 }`.",
    )

    @model_validator(mode="before")
    @classmethod
    def _default_unit(cls, table: Any, info: ValidationInfo) -> Any:
        """A raw topic follows the site's unit, but the firmware behind a profile speaks °C."""
        if not isinstance(table, dict) or "device" in table:
            return table
        return {"unit": site_unit(info)} | table


class Sensor(_Thermometer):
    # Battery sensors speak every hour or two in a steady room, and now and then a report is lost.
    stale_after_s: PositiveDuration = Field(
        9000.0, alias="stale_after", description="How long it may be silent before it counts as lost."
    )
    availability: Availability | None = Field(None, description="Its availability topic.")

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.topic is None and self.device is None:
            raise ValueError('a sensor needs "topic", or "device" and "name". Add one or the other.')
        return self


class Outdoor(_Thermometer, ForecastEntity):
    stale_after_s: PositiveDuration = Field(
        10800.0, alias="stale_after", description="How long it may be silent before that is reported."
    )
    forecast_topic: Topic | None = Field(None, description="Where a temperature forecast is published.")
    forecast_path: str | None = Field(None, description="Where the forecast's list is in its payload.")
    forecast_fields: ForecastFields = Field(
        ForecastFields(), description="The keys of a forecast that Leapstat does not know."
    )

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.topic is None and self.device is None and self.forecast_topic is None:
            raise ValueError('add "topic", "device" or "forecast_topic", or remove the table.')
        return self


class Window(Profiled, StateEntity):
    topic: Topic | None = Field(None, description="Where the contact reports.")
    path: str | None = Field(None, description=_PATH)
    open: Payload | None = Field(None, description="The value that means open. Unset: the usual words.")
    availability: Availability | None = Field(None, description="Its availability topic.")

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.topic is None and self.device is None:
            raise ValueError('a window needs "topic", or "device" and "name". Add one or the other.')
        return self


class Publish(CommandEntity):
    topic: Topic = Field(description="Where this message goes.")
    payload: Payload = Field(description="What it says.")


# With these tags, pydantic reports a mistake only in the form that was written, text or list.
# `_errors.py` leaves them out of the key that it shows.
TEXT_TAG, LIST_TAG = "#text", "#list"
_TEXT_OR_LIST = Discriminator(lambda value: LIST_TAG if isinstance(value, list | tuple) else TEXT_TAG)
Messages = Annotated[
    Annotated[Payload, Tag(TEXT_TAG)] | Annotated[tuple[Publish, ...], Field(min_length=1), Tag(LIST_TAG)],
    _TEXT_OR_LIST,
]


class CommandTopic(CommandEntity):
    topic: Topic | None = Field(None, description="Where commands go, unless each message names its own.")
    on: Messages = Field("ON", description="The payload that switches it on, or a list of messages.")
    off: Messages = Field("OFF", description="The payload that switches it off, or a list of messages.")
    release: Messages | None = Field(
        None, description="What leaves it safe when Leapstat stops. Unset: off, or its own thermostat."
    )

    def messages(self, action: str | tuple[Publish, ...]) -> tuple[tuple[str, str], ...]:
        """The topics and payloads of `on`, `off` or `release`."""
        if not isinstance(action, str):
            return tuple((message.topic, message.payload) for message in action)
        if self.topic is None:
            raise ValueError('"topic" is missing. Add it, or give lists of { topic, payload } messages.')
        return ((self.topic, action),)

    @model_validator(mode="after")
    def _can_be_sent(self) -> Self:
        if self.messages(self.on) == self.messages(self.off):
            raise ValueError('"on" and "off" are the same. Give each its own payload.')
        if self.release is not None:
            self.messages(self.release)  # This raises if it has no topic.
        return self


class StateTopic(StateEntity):
    topic: Topic = Field(description="Where the device reports its state.")
    path: str | None = Field(None, description=_PATH)
    on: Payload | None = Field(
        None, description="The value that means on. Unset: the command's, or the usual words."
    )
    off: Payload | None = Field(None, description="The value that means off, likewise.")


class Setpoint(SetpointEntity):
    """Every key is optional, so that one of them can amend a profile."""

    topic: Topic | None = Field(
        None, description="Where the setpoint goes. Needed unless there is a profile."
    )
    payload: Payload | None = Field(
        None, description="The payload, with `{setpoint}` in place of the number. Unset: the bare number."
    )
    state_topic: Topic | None = Field(None, description="Where it reports its setpoint.")
    path: str | None = Field(None, description="Where the setpoint is in that report.")
    unit: UnitValue | None = Field(None, description="The unit that the device takes.")
    step: Number | None = Field(None, gt=0, le=10, description="The device's step, in its own unit.")
    min: Number | None = Field(None, description="Its lowest setpoint, in its own unit.")
    max: Number | None = Field(None, description="Its highest setpoint, in its own unit.")
    sensor_topic: Topic | None = Field(None, description="Where it reports what its own sensor reads.")
    sensor_path: str | None = Field(None, description="Where that temperature is in the report.")

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.payload is not None and "{setpoint}" not in self.payload:
            raise ValueError('"payload" must hold {setpoint} where the number goes. Add it.')
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError('"min" must be below "max". Swap them.')
        if self.sensor_path is not None and self.sensor_topic is None:
            raise ValueError('"sensor_path" needs "sensor_topic". Add it.')
        return self


_Settings = dict[str, str | bool | int]


class Zigbee(Table):
    """What a Zigbee2MQTT device is sent. Each key replaces what Leapstat takes from the device list."""

    regulate: _Settings | None = Field(
        None, description='The settings under which it follows its setpoint: `{ system_mode = "auto" }`.'
    )
    stop: _Settings | None = Field(None, description="The settings that switch it off. `{}`: it has none.")
    hand_back: _Settings | None = Field(
        None, description="What a release sends last, to start its own schedule. `{}`: nothing."
    )
    timer: str | None = Field(
        None, description='The key that takes a lease in seconds, such as `"countdown"`, or `"none"`.'
    )
