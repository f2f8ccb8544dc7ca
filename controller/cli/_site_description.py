"""A site in plain words, so that its owner can see whether the file says what was meant."""

from collections import defaultdict
from collections.abc import Iterator

from controller.cli._level_description import describe_levels, running_unattended
from controller.devices.wires import ActuatorWire
from controller.devices.wiring import wire
from controller.equipment.groups import find_groups
from controller.service._reach import Transport, needed_transports
from controller.site import Actuator, Grid, Outdoor, Sensor, Site, Tariff, Window
from controller.site._entities import Address, is_entity_topic
from controller.site._modulation import Meter
from controller.site.tables import Entry
from controller.site.units import format_band, format_duration, format_temperature, from_kelvins
from controller.site.values import format_clock, format_days


def describe(site: Site) -> Iterator[str]:
    heaters, coolers, users = defaultdict(list), defaultdict(list), defaultdict(list)
    for name, actuator in site.actuators.items():
        users[actuator.requires].append(name)
        for served in actuator.heats:
            heaters[served].append(name)
        for served in actuator.cools:
            coolers[served].append(name)
    yield from ("", *_overview(site), "", "Rooms")
    for name, running in running_unattended(site).items():
        yield from _item(name, _room(site, name, heaters[name], coolers[name], running))
    yield from ("", "Equipment")
    for name, its_wire in wire(site).actuators.items():
        yield from _item(name, _actuator(site.actuators[name], its_wire, users[name]))
    if site.grid:
        yield from ("", "Grid", *(f"  {line}" for line in _grid(site, site.grid)))
    if site.tariffs:
        yield from ("", "Tariffs")
    for name, tariff in site.tariffs.items():
        yield from _item(name, _tariff(tariff))
    yield from ("", "Planning", *(f"  {line}" for line in _planning(site)))


def _item(name: str, lines: Iterator[str]) -> Iterator[str]:
    yield f"  {name}: {next(lines)}"
    yield from (f"    {line}" for line in lines)


def _overview(site: Site) -> Iterator[str]:
    mqtt = site.mqtt
    login = f", as {mqtt.username}" if mqtt.username else ""
    login += ", with a password" if mqtt.password else ""
    yield f"Times are in {site.zone.key}, and temperatures in °{site.unit}."
    needed = needed_transports(site, wire(site))
    if Transport.BROKER in needed or mqtt.model_fields_set:
        yield f"The broker is {mqtt.host}:{mqtt.port}{', over TLS' if mqtt.tls else ''}{login}."
        yield f"Leapstat's own topics are under {mqtt.prefix}/."
    else:
        yield "No broker is used."
    if Transport.HOME_ASSISTANT in needed:
        token = "with a token" if site.home_assistant.token else "but there is no token for it"
        yield f"Home Assistant is at {site.home_assistant.url}, {token}."
    if site.outdoor and (site.outdoor.topic or site.outdoor.device):
        yield f"The outdoor temperature comes from {_source(site.outdoor)}."
    if site.outdoor and site.outdoor.forecast_topic:
        yield f"The forecast comes from {_place(site.outdoor.forecast_topic)}."
    if site.web:
        yield f"The status page is at {site.web.url}."
    if site.home_assistant.discovery:
        yield "Each room is announced to Home Assistant."


def _room(site: Site, name: str, heaters: list[str], coolers: list[str], running: list[str]) -> Iterator[str]:
    room = site.rooms[name]
    kept = "a hot-water tank, kept" if room.is_tank else "kept"
    yield f"{kept} at {format_band(room.band_c, site.unit)}{', except' if room.schedule else ''}"
    for entry in room.schedule:
        yield f"  {_when(entry)}: {format_band(entry.band_c, site.unit)}"
    if cycle := room.hygiene:
        held = f"{format_temperature(cycle.temp_c, site.unit)} for {format_duration(cycle.hold_s)}"
        yield f"for hygiene, held at {held} at least every {format_duration(cycle.every_s)}"
    if room.is_tank:
        yield "it needs its own safety thermostat, which Leapstat does not replace"
    if heaters:
        yield f"heated by {', '.join(heaters)}"
    if coolers:
        yield f"cooled by {', '.join(coolers)}"
    for sensor in room.sensors:
        unit = "" if sensor.device or sensor.entity else f", in °{sensor.unit}"
        silence = format_duration(sensor.stale_after_s)
        yield f"read from {_source(sensor)}{unit}; lost after {silence} of silence"
    if running:
        verb = "runs" if len(running) == 1 else "run"
        yield f"with no live sensor, {', '.join(running)} {verb} on at a moderate setting"
    else:
        fallback = f"runs {room.fallback_duty:.0%} of the time" if room.fallback_duty else "is off"
        yield f"with no live sensor, its equipment {fallback}"
    for window in room.windows:
        yield f"its window reports on {_source(window)}"
    if limit := room.limit:
        highest, silence = (
            format_temperature(limit.max_c, site.unit),
            format_duration(limit.sensor.stale_after_s),
        )
        yield f"its heat stops when {_source(limit.sensor)} reaches {highest}, or is silent for {silence}"


def _actuator(actuator: Actuator, its_wire: ActuatorWire, users: list[str]) -> Iterator[str]:
    jobs = [
        f"{verb} {room}" + (f" at about {rate:g} K/h" if rate else "")
        for verb, rates in (("heats", actuator.heats), ("cools", actuator.cools))
        for room, rate in rates.items()
    ]
    if users:
        jobs.append(f"is the source for {', '.join(users)}")
    yield "; ".join(jobs)
    price = f"on the tariff {actuator.tariff}" if actuator.tariff else "at a price of 1"
    start = f"; a start costs {actuator.start_cost:g}" if actuator.start_cost else ""
    yield f"draws {'up to ' * actuator.varies}{actuator.power_kw:g} kW {price}{start}"
    yield _wiring(actuator, its_wire)
    yield from describe_levels(actuator, its_wire, _place)
    if actuator.inverted:
        yield "works while its relay is off"
    if actuator.requires:
        yield f"works only while {actuator.requires} is on"
    if actuator.excludes:
        yield f"never runs together with {', '.join(actuator.excludes)}"
    lapse = "forgets its level" if actuator.level and actuator.level.expires_s else "switches itself off"
    timers = (
        ("runs for at least {}", actuator.min_on_s),
        ("rests for at least {}", actuator.min_off_s),
        ("a valve stays open for {} after it stops", actuator.run_on_s),
        ("takes {} to open", actuator.opens_in_s),
        ("is run briefly after {} idle", actuator.exercise_s),
        ("a change by hand stands for {}", actuator.manual_hold_s),
        (f"{lapse} after {{}} without a command", actuator.lease_s),
    )
    if rules := [rule.format(format_duration(seconds)) for rule, seconds in timers if seconds]:
        yield "; ".join(rules)


def _wiring(actuator: Actuator, its_wire: ActuatorWire) -> str:
    verb = "a thermostat itself, commanded" if actuator.is_thermostat else "switched"
    if actuator.device:
        return f"{verb} as the {actuator.device} device {actuator.name}"
    if actuator.entity:
        return f"{verb} as the entity {actuator.entity}"
    topics = [message.topic for message in its_wire.on]
    if actuator.setpoint and actuator.setpoint.topic:
        topics.append(actuator.setpoint.topic)
    confirmed = f", confirmed on {_place(actuator.state.topic)}" if actuator.state else ""
    return f"{verb} on {', '.join(dict.fromkeys(map(_place, topics)))}{confirmed}"


def _grid(site: Site, grid: Grid) -> Iterator[str]:
    for index, meter in enumerate(grid.meters):
        start = "The main meter is read from" if index == 0 else "  minus" if meter.inverted else "  plus"
        channel = "" if meter.channel is None else f", channel {meter.channel}"
        unit = "" if meter.device or meter.entity else f", in {meter.unit}"
        flipped = ", with its sign turned round" if meter.inverted and not index else ""
        yield f"{start} {_source(meter)}{channel}{unit}{flipped}{'.' * (meter is grid.meters[-1])}"
    yield f"It is lost after {format_duration(grid.stale_after_s)} of silence."
    behind = [name for name in site.actuators if name in site._behind_meter]
    paid = f"Imports are paid on the tariff {grid.tariff}" if grid.tariff else "Imports cost 1 a kWh"
    price = grid.export_price
    earned = f"the tariff {price}" if isinstance(price, str) else f"{price:g} a kWh" if price else "nothing"
    yield f"{paid}, and exports earn {earned}."
    yield f"Behind the meter: {', '.join(behind) or 'no actuator'}."
    if grid.max_import_kw:
        yield f"Load is shed when the whole building draws more than {grid.max_import_kw:g} kW."
    if grid.solar_forecast_topics:
        yield f"The solar forecast comes from {', '.join(map(_place, grid.solar_forecast_topics))}."
    else:
        yield "There is no solar forecast, so any surplus is expected to follow the last days' pattern."


def _tariff(tariff: Tariff) -> Iterator[str]:
    prices = [f"live prices from {', '.join(map(_place, tariff.topics))}"] if tariff.topics else []
    if tariff.price is not None:
        prices.append(f"{tariff.price:g} per kWh")
    yield "; without them, ".join(prices) + (", except" if tariff._priced else "")
    yield from (f"  {_when(entry)}: {entry.price:g}" for entry in tariff._priced)
    if tariff.charges or tariff._charged:
        other = ", except" if tariff._charged else ""
        yield f"charges of {tariff.charges:g} per kWh are added to live prices{other}"
        yield from (f"  {_when(entry)}: {entry.charges:g}" for entry in tariff._charged)
    if tariff.tax:
        yield f"tax of {100 * tariff.tax:g}% is added to live prices and their charges"


def _planning(site: Site) -> Iterator[str]:
    control, horizon = site.control, site.control.horizon
    reach = (
        f"{format_duration(horizon.length_s)} ahead"
        if horizon.length_s
        else f"up to the next {horizon.until:%H:%M}"
    )
    yield f"Plans look {reach}, and are made anew every {format_duration(control.replan_every_s)}."
    epsilon = from_kelvins(control.epsilon_k, site.unit)
    yield f"A room may stray {epsilon:.3g} °{site.unit} from its band."
    yield f"A room that is switched off is still kept at {format_temperature(control.frost_c, site.unit)}."
    yield "Each room is learned as it runs." if control.learn else "The given rates are used as they are."
    if control.max_power_kw:
        yield f"All equipment together never draws more than {control.max_power_kw:g} kW."
    groups = find_groups(site)
    yield from (f"Planned together: {', '.join(group.rooms)}." for group in groups if len(group.rooms) > 1)
    if alone := [group.name for group in groups if len(group.rooms) == 1]:
        yield f"Planned alone: {', '.join(alone)}."


def _when(entry: Entry) -> str:
    overnight = " the next day" if 0 < entry.to_s <= entry.from_s else ""
    return f"{format_days(entry.days)}, {format_clock(entry.from_s)} to {format_clock(entry.to_s)}{overnight}"


def _source(source: Sensor | Outdoor | Window | Meter) -> str:
    where = _place(source.topic) if source.topic else f"the {source.device} device {source.name}"
    return f"{where} ({source.path})" if source.path else where


def _place(topic: str) -> str:
    return f"the entity {Address.of(topic).entity}" if is_entity_topic(topic) else topic
