"""An outside MQTT client that hears everything. It uses paho directly, and none of Leapstat's code."""

import json
import threading

import paho.mqtt.client as paho

from tests.support.waiting import PATIENCE_S, wait_for


class Watcher:
    def __init__(self, port):
        self.heard = []
        self._subscribed = threading.Event()
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.reconnect_delay_set(0.05, 0.05)
        self._client.on_connect = lambda *_: self._client.subscribe("#")
        self._client.on_subscribe = lambda *_: self._subscribed.set()
        self._client.on_message = lambda _, __, m: self.heard.append((m.topic, m.payload.decode(), m.retain))
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()
        assert self._subscribed.wait(PATIENCE_S)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic, payload, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(PATIENCE_S)

    def payloads(self, topic):
        return [payload for heard_on, payload, _ in list(self.heard) if heard_on == topic]

    def expect(self, topic, payload):
        """Wait until the latest message on `topic` is `payload`."""
        wait_for(lambda: self.payloads(topic)[-1:] == [payload], f"{payload} on {topic}")

    def expect_json(self, topic, condition):
        """Wait until the latest document on `topic` meets `condition`, and return it."""

        def matching():
            return [doc for doc in map(json.loads, filter(None, self.payloads(topic)[-1:])) if condition(doc)]

        return wait_for(matching, f"a matching document on {topic}")[0]
