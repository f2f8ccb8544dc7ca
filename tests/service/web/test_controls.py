"""Who may use the controls. The application is called directly, so nothing listens beyond loopback."""

import re
import time

import pytest
from structlog.testing import capture_logs

from controller.control.status import Answer
from controller.service.web._hosting import Page
from controller.service.web._routes import make_app
from controller.site import Web
from tests.service.web.building import board_at_noon, site_of

PASSWORD = "grüne Tür 42"
ON_THE_NETWORK = {"host": "0.0.0.0", "controls": True, "password": PASSWORD}
WARMER = {"room": "den", "change": "1", "for": "2h"}


class Visitor:
    def __init__(self, answer=None, **web):
        self.asked, self._answer = [], answer or Answer(True, "Done.")
        self.app = make_app(Web(**web), board_at_noon(site_of("den"))[0], self._ask, None)
        self.client = self.app.test_client()

    def _ask(self, room, request, source):
        self.asked.append((room, request))
        return self._answer

    def token(self, path="/"):
        return re.search(r'name="csrf_token" value="([^"]+)"', self.client.get(path).text)[1]

    def log_in(self, password, address="127.0.0.1"):
        form = {"password": password, "csrf_token": self.token("/login")}
        return self.client.post("/login", data=form, environ_base={"REMOTE_ADDR": address})

    def send(self, token, form=WARMER, **headers):
        return self.client.post("/set", data={**form, "csrf_token": token}, headers=headers).status_code


@pytest.mark.parametrize(
    "web",
    [
        {},
        {"password": PASSWORD},
        {"controls": True, "host": "0.0.0.0"},
        {"controls": True, "names": "heating.example"},
        {"controls": True, "password": ""},
        {**ON_THE_NETWORK, "password": "short"},
    ],
)
def test_there_are_no_controls_unless_they_are_turned_on_and_safe(web):
    visitor = Visitor(**web)
    page = visitor.client.get("/")
    assert page.status_code == 200
    assert "<form" not in page.text
    assert "Set-Cookie" not in page.headers
    assert (visitor.send("any"), visitor.asked) == (404, [])


def test_controls_that_lack_a_password_are_a_fault_that_names_the_cure():
    web = Web(controls=True, names="heating.example").model_copy(update={"port": 0})
    page = Page(site_of("den").model_copy(update={"web": web}), {})
    page.close()
    (fault,) = page.faults
    assert fault.code == "page_controls_off"
    assert "LEAPSTAT_WEB__PASSWORD" in fault.message


def test_a_request_is_passed_on_and_its_answer_is_shown_once_as_text():
    visitor = Visitor(Answer(False, "<b>No.</b>"), controls=True)
    assert visitor.send(visitor.token()) == 303
    assert visitor.asked == [("den", {"change": "1", "for": "2h"})]
    assert 'refused" role="status">&lt;b&gt;No.' in visitor.client.get("/").text
    assert "No." not in visitor.client.get("/").text


def test_a_form_from_another_site_changes_nothing():
    visitor, other = Visitor(controls=True), Visitor(controls=True)
    token = visitor.token()
    assert [visitor.send(wrong) for wrong in ("", "made up", other.token())] == [403] * 3
    assert [visitor.send(token, **{"Sec-Fetch-Site": it}) for it in ("cross-site", "same-site")] == [403] * 2
    assert visitor.client.get("/set", query_string=WARMER).status_code == 405
    assert visitor.asked == []
    assert "frame-ancestors" in visitor.client.get("/").headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    ("web", "name", "status"),
    [
        ({"controls": True}, "localhost:8321", 200),
        ({"controls": True}, "other.example", 403),
        ({"controls": True}, "localhost.other.example", 403),
        ({"names": "Heating.example"}, "heating.example:443", 200),
        ({"host": "0.0.0.0"}, "other.example", 200),
        (ON_THE_NETWORK, "other.example", 403),
        (ON_THE_NETWORK, "192.0.2.7:8321", 200),
        (ON_THE_NETWORK, "gateway", 200),
        (ON_THE_NETWORK, "gateway.local", 200),
        ({**ON_THE_NETWORK, "names": ["heating.example"]}, "heating.example", 200),
    ],
)
def test_names_that_another_site_could_point_here_are_refused(web, name, status):
    assert Visitor(**web).client.get("/", headers={"Host": name}).status_code == status


def test_the_controls_need_the_password_which_is_never_shown_or_logged():
    visitor = Visitor(**ON_THE_NETWORK)
    with capture_logs() as logs:
        assert "Warmer" not in visitor.client.get("/").text
        assert visitor.send(visitor.token("/login")) == 403
        wrong, right = visitor.log_in(PASSWORD + "!"), visitor.log_in(PASSWORD)
        assert (wrong.status_code, right.status_code, visitor.asked) == (403, 303, [])
        assert visitor.send(visitor.token()) == 303
    assert len(logs) == 1
    with visitor.client.session_transaction() as session:
        assert "Tür" not in f"{logs} {wrong.text} {dict(session)} {visitor.client.get('/').text}"
    visitor.client.post("/logout", data={"csrf_token": visitor.token()})
    assert (visitor.send(visitor.token("/login")), len(visitor.asked)) == (403, 1)


def test_a_password_saved_with_combining_accents_matches_what_a_keyboard_types():
    visitor = Visitor(**{**ON_THE_NETWORK, "password": "gru\u0308ne Tu\u0308r\u00a042"})
    assert visitor.log_in(PASSWORD).status_code == 303


def test_a_login_outlasts_a_reload_but_not_a_new_password():
    before = Visitor(**ON_THE_NETWORK)
    before.log_in(PASSWORD)
    cookie = before.client.get_cookie("leapstat-8321")
    for password, logged_in in ((PASSWORD, True), ("another password", False)):
        after = Visitor(**{**ON_THE_NETWORK, "password": password})
        after.client.set_cookie(cookie.key, cookie.value)
        assert ("Warmer" in after.client.get("/").text) == logged_in


def test_after_five_wrong_passwords_an_address_waits_a_quarter_of_an_hour(monkeypatch):
    visitor = Visitor(**ON_THE_NETWORK)
    assert [visitor.log_in("wrong").status_code for _ in range(6)] == [403] * 5 + [429]
    assert "Try again in 15 min" in visitor.log_in(PASSWORD).text
    assert visitor.log_in(PASSWORD, address="127.0.0.2").status_code == 303
    later_s = time.time() + 901
    monkeypatch.setattr(time, "time", lambda: later_s)
    assert visitor.log_in(PASSWORD).status_code == 303


def test_many_addresses_share_one_limit_which_spares_those_who_are_logged_in():
    visitor = Visitor(**ON_THE_NETWORK)
    visitor.log_in(PASSWORD)
    statuses = [visitor.log_in("wrong", f"127.0.1.{index}").status_code for index in range(31)]
    assert statuses == [403] * 30 + [429]
    assert visitor.send(visitor.token()) == 303
