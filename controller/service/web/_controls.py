"""The routes that change something: requests, and logging in and out. They exist only with `controls`."""

import math
from collections.abc import Callable
from datetime import timedelta
from typing import Any

import structlog
from flask import Flask, abort, flash, redirect, render_template, request, session
from flask.typing import ResponseReturnValue
from flask_wtf.csrf import CSRFError, CSRFProtect

from controller.service._desk import Ask
from controller.service.web._guards import Login, session_key
from controller.service.web.board import Board, View
from controller.site import Web

_LOGIN_LASTS = timedelta(days=90)
_LONGEST_ANSWER = 600
"""An answer travels in the session cookie, which has little room."""

_log = structlog.get_logger(__name__)


def add_controls(app: Flask, settings: Web, board: Board, ask: Ask, view: Callable[[], View]) -> None:
    login = Login(settings)
    app.config.update(
        SECRET_KEY=session_key(settings),
        # Cookies ignore ports, so two sites on one machine would otherwise log each other out.
        SESSION_COOKIE_NAME=f"leapstat-{settings.port}",
        SESSION_COOKIE_SAMESITE="Lax",
        PERMANENT_SESSION_LIFETIME=_LOGIN_LASTS,
        # Or a chart that is still loading would put back the cookie from before an answer or a logout.
        SESSION_REFRESH_EACH_REQUEST=False,
        WTF_CSRF_TIME_LIMIT=None,
    )
    app.jinja_env.globals["login"] = login

    @app.before_request
    def refuse_other_sites() -> None:
        if request.method == "POST" and request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
            abort(403, "That request came from another site, so nothing was changed.")

    CSRFProtect(app)

    @app.errorhandler(CSRFError)
    def refuse_strange_forms(_: CSRFError) -> ResponseReturnValue:
        message = (
            "Nothing was changed. The form came from another site, or from before Leapstat restarted, "
            "or the browser refuses cookies. Open the page again and repeat it."
        )
        return render_template("refusal.html", message=message), 403

    @app.post("/set")
    def pass_request_on() -> ResponseReturnValue:
        if not login.is_passed:
            abort(403, "Nothing was changed. Log in first.")
        room = request.form.get("room")
        with board.hurried():
            answer = ask(room, _payload(), "page")
        rooms = list(view().site.rooms)
        place = f"room-{rooms.index(room)}" if room in rooms else "site"
        tone = "refused" if not answer.accepted else "shortened" if answer.shortened else "accepted"
        session.pop("_flashes", None)
        flash(answer.text[:_LONGEST_ANSWER], f"{place} {tone}")
        return redirect(f"./#{place}", 303)

    if login.has_password:
        _add_login(app, login)


def _payload() -> dict[str, Any]:
    """The form as it would be sent over MQTT. The control loop checks the values."""
    form = request.form
    payload: dict[str, Any] = {
        key: form[key] for key in ("mode", "change", "preset", "away_until") if key in form
    }
    if "change" in form and form.get("for"):
        payload["for"] = form["for"]
    if "back_home" in form:
        payload["away"] = False
    return payload


def _add_login(app: Flask, login: Login) -> None:
    @app.get("/login")
    def ask_for_password() -> ResponseReturnValue:
        return render_template("login.html", message=None)

    @app.post("/login")
    def log_in() -> ResponseReturnValue:
        address = request.remote_addr or ""
        if wait_s := login.wait_s(address):
            message = f"There have been too many wrong passwords. Try again in {math.ceil(wait_s / 60)} min."
            return render_template("login.html", message=message), 429, {"Retry-After": str(wait_s)}
        if not login.attempt(address, request.form.get("password", "")):
            _log.warning("a wrong password was given on the page", address=address)
            return render_template("login.html", message="That is not the password."), 403
        return redirect("./", 303)

    @app.post("/logout")
    def log_out() -> ResponseReturnValue:
        session.clear()
        return redirect("./", 303)
