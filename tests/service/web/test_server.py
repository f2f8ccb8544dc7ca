import http.client
import json
import re
import socket
import threading
from pathlib import Path
from xml.etree import ElementTree

import pytest
from prometheus_client.parser import text_string_to_metric_families

from controller.control._ledger.figures import Day, Figures
from controller.control.events import Reading
from controller.control.status import ActuatorStatus, PastSwitch
from controller.control.supervisor import Supervisor
from controller.mpc.request import AbstractSchedule
from controller.planning.schedule import Mix
from controller.service.state._days import Days
from controller.service.web.board import Board
from controller.site.timeline import Timeline
from tests.service.web.building import REASON, at, board_at_noon, site_of
from tests.service.web.home import Home
from tests.support.waiting import PATIENCE_S

STAGES = """stages = [
    { name = "low", command = "1", power_kw = 1 }, { name = "high", command = "2", power_kw = 2 }
]"""


def get(server, path, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=PATIENCE_S)
    try:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def extents(svg):
    """The left and right end of each kind of shape, in pixels."""
    found = {}
    for group in ElementTree.fromstring(svg).iterfind(".//{*}g"):
        for path in group.iterfind("{*}path"):
            xs = [float(x) for x in re.findall(r"-?[\d.]+(?:e-?\d+)?", path.get("d"))[::2]]
            found[group.get("class")] = (min(xs), max(xs))
    return found


def test_the_page_gives_the_next_switch_with_its_reason_and_the_cost_so_far(serve):
    status, page = get(serve(board_at_noon(site_of("den", unit="F"))[0]), "/")
    assert status == 200
    for text in (REASON, "68.9 °F", "28.4 °F", "<dt>Cost so far</dt><dd>1.25", "<dt>Starts</dt><dd>7"):
        assert text in page


def test_model_errors_and_methods_are_behind_the_details_link(serve):
    server = serve(board_at_noon(site_of("den"))[0])
    overview, details = get(server, "/")[1], get(server, "/details")[1]
    for text in ("Model error", "0.12 °C", "exact, optimal"):
        assert text in details
        assert text not in overview


def test_a_room_has_a_page_with_its_switches_and_their_reasons(serve):
    board, supervisor = board_at_noon(site_of("a=b & c?"))
    switches = [PastSwitch(at(hours).wall_s, "a=b & c?", True, f"reason {hours}") for hours in (-30, 6)]
    supervisor.of_site = {"switches": {"a=b & c?": tuple(switches)}}
    board.update(supervisor, at(12.1))
    server = serve(board)
    link = re.search(r'href="(room[^"]+)"', get(server, "/")[1])[1]
    assert re.search(
        "(?s)Thursday 14 January.*06:00.*reason 6.*Tuesday 12 January.*18:00.*reason -30",
        get(server, f"/{link}")[1],
    )
    assert get(server, "/room?name=hall")[0] == 404


def test_the_report_shows_the_estimate_and_comes_as_csv(serve):
    days = Days(None)
    figures = Figures(cost=3.0, energy_kwh=10, recorded_h=24, thermostat_cost=4.0)
    days.add({Day("2027-01-13", "EUR"): {"<den>": figures}})
    server = serve(board_at_noon(site_of("<den>"))[0], days=days)
    page = get(server, "/report")[1]
    for text in ("January 2027", "&lt;den&gt;", "3.00", "4.00", "25%", "estimate"):
        assert text in page
    assert "<den>" not in page
    for link in re.findall(r'href="(report[^"]*)"', page):
        assert get(server, f"/{link}")[0] == 200
    assert "2027-01-13,<den>,EUR,3" in get(server, "/report.csv?period=2027-01")[1]
    assert "3.00" not in get(server, "/report?period=today")[1]
    assert get(server, "/report?period=soon")[0] == 400


def values_at(server, moment, span="day"):
    chart = json.loads(get(server, f"/charts/0.json?span={span}")[1])
    row = next(row for row in chart["rows"] if row[1] == moment)
    return dict(zip(chart["labels"], row[2:], strict=True))


def test_a_chart_comes_with_its_values_in_the_sites_unit(serve):
    server = serve(board_at_noon(site_of("den", unit="F"))[0])
    assert values_at(server, "Thu 15:00, planned") == {
        "room": "71.6 °F",
        "band": "68 to 71.6 °F",
        "outdoor": "29.3 °F",
        "den": "off",
        "price": "-0.05 EUR a kWh",
    }


@pytest.mark.parametrize(
    ("keys", "level", "stage", "past", "planned_level", "planned"),
    [
        ('level = { topic = "l", min = 25, max = 55 }', 30, None, "flow 30 °C", 45, "flow 45 °C"),
        ('level = { topic = "l", min = 0, max = 100 }', 30, None, "level 30", 45, "level 45"),
        (STAGES, None, "low", "low", 1, "high, 2 kW"),
    ],
)
def test_levels_and_stages_are_shown_past_and_planned(
    serve, keys, level, stage, past, planned_level, planned
):
    board, supervisor = board_at_noon(site_of("den", actuator=keys))
    supervisor.running = frozenset(["den"])
    supervisor.change(actuators={"den": ActuatorStatus(True, level, False, stage, 0.7, True)})
    supervisor.planned = {"levels": {"den": Timeline((0.0,), (planned_level,))}}
    board.update(supervisor, at(12.1))
    board.update(supervisor, at(12.5))
    server = serve(board)
    assert f"den: {past}, 0.7 kW" in get(server, "/")[1]
    assert values_at(server, "Thu 12:15")["den"] == f"{past}, 0.7 kW"
    assert values_at(server, "Thu 14:00, planned")["den"] == planned
    metrics = get(server, "/metrics")[1]
    assert f'leapstat_actuator_level{{actuator="den"}} {level or 0}.0' in metrics
    assert 'leapstat_actuator_power_kw{actuator="den"} 0.7' in metrics
    assert f'leapstat_actuator_planned_level{{actuator="den"}} {planned_level}.0' in metrics


def test_the_abstract_schedule_is_drawn_and_explained(serve):
    board, supervisor = board_at_noon(site_of("den"))
    steps, modes = (Mix({"on": 2.0, "off": 7.0}),), {"on": frozenset(["den"]), "off": frozenset()}
    times_s = (at(11).wall_s, at(20).wall_s)
    supervisor.planned = {"abstract": AbstractSchedule(steps, modes, times_s, {"den": (20.8, 21.0)}, True)}
    board.update(supervisor, at(12.1))
    server = serve(board)
    shapes = extents(get(server, "/charts/0.svg")[1])
    assert shapes["abstract"][0] == shapes["share"][0] == shapes["now"][0]
    assert 'href="details#charts"' in get(server, "/")[1]
    assert "abstract schedule" in get(server, "/details")[1]


def test_temperatures_runs_and_prices_share_one_time_axis(serve):
    shapes = extents(get(serve(board_at_noon(site_of("den"))[0]), "/charts/0.svg")[1])
    midnight, noon = shapes["band"][0], shapes["now"][0]
    hours = {
        kind: [round(12 * (x - midnight) / (noon - midnight), 1) for x in xs] for kind, xs in shapes.items()
    }
    assert (hours["measured"], hours["predicted"]) == ([0, 12], [12, 30])
    assert (hours["heat"], hours["heat planned"]) == ([6, 8], [13, 15])
    assert (hours["outdoor"], hours["forecast"]) == ([0, 12], [12, 30])
    assert hours["price"] == hours["band"] == [0, 30]


def test_a_real_supervisor_is_shown_before_and_after_its_first_reading(serve):
    site = site_of("den")
    board, supervisor = Board(site), Supervisor(site, at(0))
    server = serve(board)
    assert get(server, "/healthz") == (503, "starting\n")
    board.update(supervisor, at(0), connected=False)
    assert [get(server, path)[0] for path in ("/charts/0.svg", "/metrics", "/healthz")] == [200] * 3
    assert "The broker is not connected" in get(server, "/")[1]
    assert [get(server, path)[0] for path in ("/charts/0.json", "/room?name=den", "/details")] == [200] * 3
    supervisor.handle(Reading("den", 18.5), at(0.1))
    board.update(supervisor, at(0.1))
    assert "18.5 °C" in get(server, "/")[1]


def test_metrics_are_labelled_by_room_and_in_celsius(serve):
    name = 'the "den" \\ {x}'
    _, text = get(serve(board_at_noon(site_of(name, unit="F"))[0]), "/metrics")
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    values = {sample.name: sample.value for sample in samples if sample.labels == {"room": name}}
    assert values["leapstat_room_temperature_celsius"] == 20.5
    assert (values["leapstat_room_starts_total"], values["leapstat_room_cost"]) == (7, 1.25)


def test_the_manual_lists_every_metric(serve):
    _, text = get(serve(Home().board), "/metrics")
    manual = (Path(__file__).parents[3] / "docs/status-page.md").read_text(encoding="utf-8")
    assert set(re.findall(r"leapstat_\w+", manual)) == set(re.findall(r"leapstat_\w+", text))


def test_a_stalled_loop_is_unhealthy_until_it_turns_again(serve):
    real_s = [0]
    board, supervisor = board_at_noon(site_of("den"), real_s=lambda: real_s[0])
    server = serve(board)
    assert get(server, "/healthz") == (200, "ok\n")
    assert "stalled" not in get(server, "/")[1]
    real_s[0] = 61
    assert get(server, "/healthz")[0] == 503
    assert "stalled" in get(server, "/")[1]
    assert "leapstat_healthy 0.0" in get(server, "/metrics")[1]
    board.update(supervisor, at(12))
    assert get(server, "/healthz")[0] == 200


def test_nothing_can_be_written_and_only_the_known_paths_are_read(serve):
    server = serve(board_at_noon(site_of("den"))[0])
    assert {get(server, "/", method)[0] for method in ("POST", "PUT", "DELETE")} == {405}
    assert {get(server, path)[0] for path in ("/charts/1.svg", "/charts/-1.svg", "/page.html")} == {404}


def test_a_loopback_page_answers_only_to_local_names(serve):
    server = serve(board_at_noon(site_of("den"))[0])
    statuses = [get(server, "/", Host=host)[0] for host in ("localhost:80", "[::1]:80", "other.example", "[")]
    assert statuses == [200, 200, 403, 403]


def test_the_loop_goes_on_while_a_request_hangs(serve, monkeypatch):
    entered, release = threading.Event(), threading.Event()

    def hang(*_):
        entered.set()
        release.wait(PATIENCE_S)
        return ""

    monkeypatch.setattr("controller.service.web._routes.draw_chart", hang)
    board, supervisor = board_at_noon(site_of("den"))
    reader = threading.Thread(target=get, args=(serve(board), "/charts/0.svg"))
    reader.start()
    assert entered.wait(PATIENCE_S)
    board.update(supervisor, at(13))
    assert reader.is_alive()
    assert board.view.wall_s == at(13).wall_s
    release.set()
    reader.join()


def test_a_silent_client_holds_up_neither_others_nor_a_restart_on_the_same_port(serve):
    board, _ = board_at_noon(site_of("den"))
    server = serve(board)
    with socket.create_connection(("127.0.0.1", server.port)) as silent:
        silent.sendall(b"GET / HTTP/1.1\r\n")
        assert get(server, "/healthz")[0] == 200
        with pytest.raises(OSError, match="in use"):
            serve(board, server.port)
        server.stop()
        assert get(serve(board, server.port), "/healthz")[0] == 200
