"""The routes that read. Every page lies at the top level, so its relative links work behind any proxy."""

from functools import lru_cache

from flask import Flask, Response, abort, render_template, request
from flask.typing import ResponseReturnValue
from prometheus_client import CONTENT_TYPE_LATEST
from werkzeug.exceptions import HTTPException

from controller.errors import InputError
from controller.service._desk import Ask
from controller.service.state._days import Days
from controller.service.state._report import Report, csv_text, make_report
from controller.service.web._chart import WIDTH, WIDTHS, draw_chart
from controller.service.web._controls import add_controls
from controller.service.web._guards import host_refusal
from controller.service.web._metrics import render_metrics
from controller.service.web._page import render_page, set_up_templates
from controller.service.web._readout import read_out
from controller.service.web._series import SPANS
from controller.service.web.board import Board, View
from controller.site import Web

_POLICY = (
    "default-src 'none'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; script-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'"
)


def make_app(settings: Web, board: Board, ask: Ask | None, days: Days | None) -> Flask:
    app = Flask(__name__)
    controls = ask is not None and settings.controls and not settings.controls_refusal
    set_up_templates(app, has_reports=days is not None)

    def view() -> View:
        return board.view or abort(_text("starting\n", 503, Refresh="1"))

    @app.before_request
    def refuse_other_names() -> Response | None:
        refusal = host_refusal(settings, request.headers.get("Host", "localhost"))
        return _text(f"{refusal}\n", 403) if refusal else None

    @app.after_request
    def add_headers(response: Response) -> Response:
        # A read-only page may be framed by a dashboard. Buttons in a frame could be pressed by a trick.
        response.headers["Content-Security-Policy"] = _POLICY + "; frame-ancestors 'self'" * controls
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    @app.errorhandler(HTTPException)
    def explain(error: HTTPException) -> ResponseReturnValue:
        return render_template("refusal.html", message=error.description), error.code or 500

    @app.get("/")
    def overview() -> str:
        return render_page("overview.html", view(), board.is_stalled())

    @app.get("/room")
    def room() -> str:
        present = view()
        if (name := request.args.get("name")) not in present.site.rooms:
            abort(404, "There is no such room.")
        return render_page("room.html", present, board.is_stalled(), name=name)

    @app.get("/details")
    def details() -> str:
        return render_page("details.html", view(), board.is_stalled())

    @app.get("/charts/<int:index>.svg")
    def chart(index: int) -> Response:
        present = view()
        return Response(draw_chart(present, *_chart_asked_for(present, index)), mimetype="image/svg+xml")

    @app.get("/charts/<int:index>.json")
    def chart_with_values(index: int) -> ResponseReturnValue:
        present = view()
        name, span, width = _chart_asked_for(present, index)
        return {"svg": draw_chart(present, name, span, width, inline=True), **read_out(present, name, span)}

    # However often they are asked for, the metrics are made once for each view.
    metrics = lru_cache(maxsize=1)(render_metrics)

    @app.get("/metrics")
    def prometheus() -> Response:
        return Response(metrics(view(), board.is_stalled()), content_type=CONTENT_TYPE_LATEST)

    @app.get("/healthz")
    def health() -> Response:
        if board.is_stalled():
            return _text("the control loop has stalled\n", 503)
        return _text("ok\n" if view().connected else "ok, but not connected to the broker\n")

    if days is not None:

        @app.get("/report")
        def report() -> str:
            present = view()
            return render_page("report.html", present, board.is_stalled(), report=_report(present, days))

        @app.get("/report.csv")
        def report_csv() -> Response:
            made = _report(view(), days)
            response = Response(csv_text(made), mimetype="text/csv")
            response.headers.set(
                "Content-Disposition", "attachment", filename=f"leapstat-{made.period.key}.csv"
            )
            return response

    if ask and controls:
        add_controls(app, settings, board, ask, view)
    return app


def _chart_asked_for(view: View, index: int) -> tuple[str, str, int]:
    """The room, the span and the width."""
    rooms, span = list(view.site.rooms), request.args.get("span", "day")
    if index >= len(rooms) or span not in SPANS:
        abort(404, "There is no such chart.")
    return rooms[index], span, min(max(request.args.get("width", WIDTH, type=int), WIDTHS[0]), WIDTHS[1])


def _report(view: View, days: Days) -> Report:
    try:
        return make_report(view.site, days, request.args.get("period") or "month", view.wall_s)
    except InputError as error:
        abort(400, str(error))


def _text(body: str, status: int = 200, **headers: str) -> Response:
    return Response(body, status, headers, mimetype="text/plain")
