"""What is allowed in a site file, yet is more often an oversight than a choice."""

import re
from collections.abc import Iterator

from controller.cli._level_description import actuators_that, advise_on_levels, running_unattended
from controller.site import Actuator, Site, Tariff
from controller.site._checks import least_imports_kw
from controller.site.units import format_temperature
from controller.site.values import is_loopback

_COMPRESSOR_OR_BURNER = re.compile(r"heat.?pump|compressor|boiler|burner|furnace", re.IGNORECASE)
_MARKET = re.compile(r"spot|nord.?pool|epex|entso|awattar|day.?ahead|wholesale", re.IGNORECASE)
_SCALDS_C, _HYGIENIC_C = 60.0, 50.0
_NAMES_SHOWN = 6

ADD_CHARGES = (
    'Add "charges" and "tax", or plans will shift more than pays. If the feed includes them, set charges = 0.'
)


def advise(site: Site) -> list[str]:
    findings = (
        *_about_rooms(site),
        *_about_tanks(site),
        *_about_equipment(site),
        *_about_the_grid(site),
        *advise_on_levels(site),
    )
    return [f"{_list(names)}: {advice}" for names, advice in findings if names] + list(_about_the_site(site))


def _about_rooms(site: Site) -> Iterator[tuple[list[str], str]]:
    heated = {room for actuator in site.actuators.values() for room in actuator.heats}
    served = {room for actuator in site.actuators.values() for room in actuator.rooms}
    stay_heated = {
        room
        for room, names in running_unattended(site).items()
        if any(room in site.actuators[name].heats for name in names)
    }
    yield (
        [name for name in site.rooms if name not in served],
        'nothing heats or cools it, so it is only watched. Name it in an actuator\'s "heats" or "cools".',
    )
    yield (
        [
            name
            for name, room in site.rooms.items()
            if name in heated and not (room.fallback_duty or room.is_tank or name in stay_heated)
        ],
        "a dead sensor leaves it unheated. Where pipes could freeze, set a share such as fallback = 0.2.",
    )


def _about_tanks(site: Site) -> Iterator[tuple[list[str], str]]:
    tanks = {name: room for name, room in site.rooms.items() if room.is_tank}
    running = running_unattended(site)
    scalds, safe = (format_temperature(temp_c, site.unit) for temp_c in (_SCALDS_C, _HYGIENIC_C))
    yield (
        [name for name, it in tanks.items() if max(high_c for _, high_c in it._bands_c) > _SCALDS_C + 0.01],
        f"water above {scalds} scalds in seconds. Lower the band, unless a mixing valve protects the taps.",
    )
    yield (
        [name for name, it in tanks.items() if it.hygiene is None and it.band_c[0] < _HYGIENIC_C - 0.01],
        f"Legionella can grow in water below {safe}. Add hygiene = true, unless it has its own cycle.",
    )
    yield (
        [
            name
            for name, it in tanks.items()
            if "fallback_duty" not in it.model_fields_set and not running[name]
        ],
        "a dead sensor leaves you without hot water. If its own thermostat limits it, set fallback = 0.2.",
    )
    pumps = {name for name, it in site.actuators.items() if it.heat_pump and not site._heats_only_tanks(it)}

    def may_share(_name: str, actuator: Actuator) -> bool:
        is_apart = bool(pumps) and pumps.isdisjoint((*actuator.excludes, actuator.requires))
        return actuator.heat_pump and site._heats_only_tanks(actuator) and is_apart

    yield (
        actuators_that(site, may_share),
        'if it shares a compressor with the heating, name that in "excludes".',
    )

    def has_source_for_air(_name: str, actuator: Actuator) -> bool:
        source = site.actuators.get(actuator.requires or "")
        return site._heats_only_tanks(actuator) and source is not None and source.modulates

    yield (
        actuators_that(site, has_source_for_air),
        'its source "modulates", so it is sent a temperature for air, which may not heat a tank. Give the '
        'source a flow "level", or command its hot-water mode as an actuator of its own.',
    )


def _about_the_grid(site: Site) -> Iterator[tuple[list[str], str]]:
    grid = site.grid
    yield (
        [name for name, tariff in site.tariffs.items() if _names_a_market(tariff) and is_bare(site, name)],
        f"its feed looks like a spot price. {ADD_CHARGES}",
    )
    if grid is None:
        return
    if not site._behind_meter:
        yield ["grid"], f"no actuator is on its tariff, {grid.tariff}, so none uses surplus or is shed."
    if limit_kw := grid.max_import_kw:
        yield (
            [name for name, need_kw in least_imports_kw(site).items() if need_kw > limit_kw],
            f"it draws more than grid.max_import_kw = {limit_kw:g}, so it cannot run without sun.",
        )


def is_bare(site: Site, name: str) -> bool:
    """Whether live prices are paid as they come. `charges = 0` says that this is meant."""
    tariff = site.tariffs[name]
    has_extras = tariff.model_fields_set & {"charges", "tax"} or tariff._charged
    return bool(tariff.topics) and not has_extras and not site._is_feed_in(name)


def _names_a_market(tariff: Tariff) -> bool:
    return tariff.scale == 0.001 or any(map(_MARKET.search, (*tariff.topics, tariff.path or "")))


def _about_equipment(site: Site) -> Iterator[tuple[list[str], str]]:
    sources = {actuator.requires for actuator in site.actuators.values()}

    def wears_out(name: str, actuator: Actuator) -> bool:
        return bool(
            actuator.cools or actuator.heat_pump or name in sources or _COMPRESSOR_OR_BURNER.search(name)
        )

    yield (
        actuators_that(site, lambda name, it: wears_out(name, it) and not (it.min_on_s and it.min_off_s)),
        'short cycles wear out a compressor or a burner. If it has one, set "min_on" and "min_off".',
    )
    yield (
        actuators_that(site, lambda name, it: not (it.reports_state or it.kind == "infrared")),
        'a lost command or a dead relay cannot be noticed. Add "state" if the device reports one.',
    )
    yield (
        actuators_that(site, lambda name, it: bool(site.tariffs) and it.tariff is None),
        'with several tariffs and no "tariff" key, a kWh counts as 1. Name its tariff.',
    )
    yield (
        actuators_that(site, lambda name, it: it.run_on_s > 0 and name not in sources),
        'nothing requires it, and "run_on" is meant for a source such as a boiler.',
    )
    if not site.control.learn:
        yield (
            actuators_that(site, lambda name, it: None in (it.heats | it.cools).values()),
            "with learn = false and no rate, plans rest on a guess. Give one, as in heats = { den = 2.5 }.",
        )


def _about_the_site(site: Site) -> Iterator[str]:
    used = {actuator.tariff for actuator in site.actuators.values()}
    used |= {str(site.grid.export_price), site.grid.tariff} if site.grid else set()
    if unused := [name for name in site.tariffs if name not in used]:
        yield f"{_list(unused)}: no actuator is on this tariff."
    if not site.tariffs:
        yield "With no tariff, costs are shown in kWh. Add [tariffs.NAME] with a price to see money."
    if (outdoor := site.outdoor) and not outdoor.forecast_topic:
        for key in sorted({"forecast_path", "forecast_fields"} & outdoor.model_fields_set):
            yield f"outdoor.{key} has no effect, since no forecast is read. Add outdoor.forecast_topic."
    if site.mqtt.password and not site.mqtt.username:
        yield "MQTT sends a password only with a user name. Add mqtt.username."
    if site.mqtt.password and not site.mqtt.tls and not is_loopback(site.mqtt.host):
        yield "The password crosses the network unencrypted. Set mqtt.tls = true if the broker offers it."
    if site.web and not is_loopback(site.web.host):
        yield "The status page has no login: anyone who reaches it sees when the rooms are in use."
    if site.web and site.web.controls_refusal:
        yield site.web.controls_refusal


def _list(names: list[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more
