"""A Home Assistant core with only the integrations under test. It runs under Home Assistant's own Python.

Usage: serve.py FOLDER. It reads FOLDER/settings.json, and writes FOLDER/ready once it has started.
The `hass` command is of no use here, because its default integrations scan the network.
"""

import asyncio
import importlib
import json
import logging
import signal
import sys
from datetime import timedelta
from pathlib import Path

from homeassistant import bootstrap, config_entries, core, core_config, loader
from homeassistant.setup import async_setup_component

LOOPBACK = "127.0.0.1"
DEMO_PLATFORMS = ("climate", "water_heater", "valve", "weather")


def stay_on_loopback(event, arguments):
    """An audit hook. Whatever an integration tries, no packet leaves the machine."""
    match event, arguments:
        case "socket.bind", (_, ("", 0)):  # A client's socket, before it connects.
            return
        case (("socket.bind" | "socket.connect" | "socket.sendto"), (_, (host, *_))):
            pass
        case "socket.getaddrinfo", (host, *_):
            pass
        case _:
            return
    if host != LOOPBACK:
        raise PermissionError(f"{event} to {host} is not on loopback")


async def set_up(hass, domain, config):
    if not await async_setup_component(hass, domain, config):
        sys.exit(f"{domain} could not be set up")


async def serve_http(hass, port):
    from homeassistant.components import http

    async def own_address(_hass):
        return LOOPBACK

    # It would learn its address by aiming a socket at a public one.
    http.async_get_source_ip = own_address
    await set_up(hass, "http", {"http": {"server_host": [LOOPBACK], "server_port": port}})
    # A setting that is left pending reverts after five minutes, to listening on every address.
    if (store := await http.async_get_and_load_store(hass)).pending:
        await store.async_promote_pending()
    for domain in ("api", "websocket_api"):
        await set_up(hass, domain, {})
    # The registries' commands, without the rest of `config`, which needs the frontend.
    for registry in ("area", "device", "entity", "floor"):
        importlib.import_module(f"homeassistant.components.config.{registry}_registry").async_setup(hass)


async def add_demo_entities(hass, config, more):
    """The `demo` integration's equipment, without the voice assistants that it depends on."""
    for domain in (*DEMO_PLATFORMS, *more):
        await set_up(hass, domain, config)
        entities = []
        platform = importlib.import_module(f"homeassistant.components.demo.{domain}")
        await platform.async_setup_entry(hass, None, entities.extend)
        for entity in entities:
            if device := entity.device_info:  # A device needs a config entry, and these have none.
                entity._attr_name, entity._attr_device_info = device.name, None
        await hass.data[domain].async_add_entities(entities)


async def add_entry(hass, domain, data):
    await set_up(hass, domain, {})
    if not hass.config_entries.async_entries(domain):
        importlib.import_module(f"homeassistant.components.{domain}.config_flow")
        flow = config_entries.HANDLERS[domain]
        entry = config_entries.ConfigEntry(
            data=data,
            discovery_keys={},
            domain=domain,
            minor_version=flow.MINOR_VERSION,
            options={},
            source=config_entries.SOURCE_USER,
            subentries_data=(),
            title=domain,
            unique_id=None,
            version=flow.VERSION,
        )
        await hass.config_entries.async_add(entry)


async def add_nord_pool(hass, api):
    importlib.import_module("pynordpool").API = api
    # Home Assistant's shared HTTP session resolves names by multicast. Given none, the library makes one.
    coordinator = importlib.import_module("homeassistant.components.nordpool.coordinator")
    coordinator.async_get_clientsession = lambda _hass: None
    await add_entry(hass, "nordpool", {"areas": ["SE3", "SE4"], "currency": "SEK"})


async def tokens(hass):
    """One for the tests, and one for Leapstat, whose user is no administrator."""
    made = {}
    for name, group in (("admin", "system-admin"), ("user", "system-users")):
        user = await hass.auth.async_create_user(name, group_ids=[group])
        refresh = await hass.auth.async_create_refresh_token(
            user,
            client_name=name,
            token_type="long_lived_access_token",
            access_token_expiration=timedelta(days=1),
        )
        made[name] = hass.auth.async_create_access_token(refresh)
    return made


async def main(folder):
    settings = json.loads((folder / "settings.json").read_text())
    config = settings["config"]
    hass = core.HomeAssistant(str(folder))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, config)
    await bootstrap.async_load_base_functionality(hass)
    await core_config.async_process_ha_core_config(hass, config.pop("homeassistant"))
    await set_up(hass, "homeassistant", config)
    await serve_http(hass, settings["port"])
    for domain in config:
        await set_up(hass, domain, config)
    await add_demo_entities(hass, config, settings["more_demos"])
    if api := settings["nord_pool_api"]:
        await add_nord_pool(hass, api)
    if port := settings["broker_port"]:
        await add_entry(hass, "mqtt", {"broker": LOOPBACK, "port": port, "protocol": "5"})
    await hass.async_start()
    if not (kept := folder / "tokens.json").exists():
        kept.write_text(json.dumps(await tokens(hass)))
    stopping = asyncio.Event()
    hass.loop.add_signal_handler(signal.SIGTERM, stopping.set)
    (folder / "ready").touch()
    await stopping.wait()
    await hass.async_stop()


if __name__ == "__main__":
    sys.addaudithook(stay_on_loopback)
    logging.basicConfig(format="%(levelname)s %(name)s: %(message)s")
    asyncio.run(main(Path(sys.argv[1])))
