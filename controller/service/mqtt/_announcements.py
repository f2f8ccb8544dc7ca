"""Reads what devices have announced from the broker's retained messages, for commands that run only once."""

from controller.devices._announced import Announcements
from controller.service.host.clock import RealClock
from controller.service.mqtt.link import Connection
from controller.site import Mqtt


def hear_announcements(mqtt: Mqtt, announced: Announcements) -> None:
    """Raises `BrokerError`. It does not connect if the site has no device that announces itself."""
    if not announced.topics:
        return
    with Connection(mqtt) as connection:
        connection.subscribe(announced.topics)
        # A broker sends the retained messages before it answers anything that was asked later.
        connection.confirm()
        for message in connection.poll(0):
            announced.hear(message, RealClock().now())
