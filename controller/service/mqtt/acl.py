"""The least that Leapstat needs of a broker, as a Mosquitto ACL."""

from controller.devices.topics import own_topics
from controller.devices.wiring import wire
from controller.errors import InputError
from controller.service._dry_run import dry_run_prefix
from controller.site import Site
from controller.site._entities import is_entity_topic


def mosquitto_acl(site: Site, user: str, *, dry_run: bool = False) -> str:
    """A `dry_run` user may read the same, but can write to no device."""
    if not user.isprintable() or not user or user != user.strip():
        raise InputError("the user name must be one line of text, with no space at either end")
    wiring, prefix = wire(site), site.mqtt.prefix
    own = own_topics(site)
    aside = [dry_run_prefix(site) + topic.removeprefix(prefix) for topic in own]
    # `leapstat status` reads Leapstat's own topics with the daemon's login.
    readable = dict.fromkeys([*wiring.subscriptions, *own, *aside])
    writable = dict.fromkeys([*(own if dry_run else wiring.publications), *aside])
    lines = ["# Made by `leapstat acl`. Make it again whenever the site file changes.", f"user {user}"]
    lines += [f"topic read {topic}" for topic in readable if not is_entity_topic(topic)]
    lines += [f"topic write {topic}" for topic in writable if not is_entity_topic(topic)]
    return "\n".join(lines)
