import threading

from controller.service._transports import Transports
from controller.service.daemon import Daemon
from controller.service.host.site_file import load_site
from controller.service.state.store import Store
from tests.support.sites import ATTIC, DEN, write_site
from tests.support.waiting import PATIENCE_S


def test_all_is_saved_at_a_stop_except_a_release_that_was_lost(broker, watch, tmp_path, monkeypatch):
    close = Transports.close

    def lose_the_attics(transports, releases):
        return close(transports, releases) + [it for it in releases if it.actuator == "attic_heater"]

    monkeypatch.setattr(Transports, "close", lose_the_attics)
    watcher, site = watch(broker.port), load_site(write_site(tmp_path, DEN + ATTIC, broker.port))
    daemons = []

    def run():
        daemons.append(Daemon(site, tmp_path / "state"))
        daemons[0].run()

    thread = threading.Thread(target=run)
    thread.start()
    try:
        watcher.expect("leapstat/status", "online")
        for room in ("den", "attic"):
            watcher.publish(f"{room}/temperature", "17")
            watcher.expect(f"{room}/heater", "ON")
    finally:
        daemons[0].stop()
        thread.join(PATIENCE_S)
    with Store(tmp_path / "state") as store:
        saved = store.load()
    assert (saved["actuator/heater"]["on"], saved["actuator/attic_heater"]["on"]) == (False, True)
    assert saved["account/den"]["starts"] == 1
