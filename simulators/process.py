"""The plant as a process of its own: thermometers and relays on a broker, and a record of what was true."""

from pathlib import Path

import click

from controller.errors import InputError
from controller.service.host.clock import Clock, FastClock, RealClock
from controller.service.host.site_file import load_site
from controller.service.mqtt.link import Connection
from controller.site import Mqtt
from simulators.broker import HOST
from simulators.building import Building
from simulators.devices import Fleet
from simulators.export import write_csv
from simulators.plants import plant_for

_PLANTS = ("thermal", "constant", "heat-pump")


def _serve(fleet: Fleet, connection: Connection, clock: Clock, end_s: float) -> None:
    """Keep the building in step with the clock. A command takes effect when it arrives."""
    connection.subscribe(fleet.command_topics)
    connection.confirm()
    connection.publish(fleet.announce())
    while fleet.building.wall_s < end_s:
        wait_s = min(fleet.next_report_s, end_s) - clock.now().wall_s
        commands = connection.poll(clock.real_s(max(0.0, wait_s)))
        connection.publish(fleet.advance(min(clock.now().wall_s, end_s)))
        for message in commands:
            connection.publish(fleet.receive(message))


def _check_record(record: Path, config: Path) -> None:
    """It is written only at the end, and by then a mistake would have cost the whole run."""
    try:
        record.open("a", encoding="utf-8").close()
    except OSError as error:
        raise InputError(f"--csv: cannot write {record}: {error.strerror}. Name another file.") from None
    if record.samefile(config):
        raise InputError(f"--csv: {record} is the site file. Name another file.")


@click.command()
@click.option("--config", required=True, type=click.Path(path_type=Path), help="The site file.")
@click.option("--port", required=True, type=click.IntRange(1, 65535), help="A test broker on loopback.")
@click.option("--hours", default=24.0, show_default=True, help="How long to run, on the clock.")
@click.option("--plant", "kind", type=click.Choice(_PLANTS), help="Unset: as suits the equipment.")
@click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True)
@click.option("--start", type=float, help="The rooms' first temperature, in °C. Unset: inside their bands.")
@click.option("--clock", type=FastClock.parse, help="START,SPEED,ANCHOR, as given to `leapstat run`.")
@click.option(
    "--csv", "record", type=click.Path(dir_okay=False, path_type=Path), help="Write the record here."
)
def main(
    config: Path,
    port: int,
    hours: float,
    kind: str | None,
    seed: int,
    start: float | None,
    clock: Clock | None,
    record: Path | None,
) -> None:
    """Act as the devices of a site file.

    The file's own broker is never used: invented temperatures must not reach a real building.
    """
    clock = clock or RealClock()
    try:
        site = load_site(config)
        if record:
            _check_record(record, config)
        with Connection(Mqtt(host=HOST, port=port)) as connection:
            building = Building(plant_for(site, seed, kind=kind, start_s=clock.now().wall_s, start_c=start))
            try:
                _serve(Fleet(building), connection, clock, building.wall_s + hours * 3600)
            finally:
                if record:
                    write_csv(record, {"plant": building.trace})
    except InputError as error:
        raise click.UsageError(str(error)) from None


if __name__ == "__main__":
    main()
