"""The dashboard's routes. Pages are rendered here, where Jinja escapes every value."""

import ipaddress
from typing import Any
from urllib.parse import urlsplit

from flask import Flask, Response, abort, jsonify, render_template, request
from prometheus_client import CONTENT_TYPE_LATEST
from werkzeug.exceptions import HTTPException

from densess.errors import DensessError
from scheduler.dashboard import formats
from scheduler.dashboard.metrics import exposition
from scheduler.dashboard.timeline import chart
from scheduler.dashboard.tree import drawing, trees
from scheduler.errors import NoSuchJob
from scheduler.monitor import Monitor
from workers.connection import RedisUnavailable

JOBS_SHOWN = 100
TASKS_SHOWN = 2000

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def create_app(monitor: Monitor, local: bool = True) -> Flask:
    """A `local` app answers only to loopback names, which keeps other sites from reading it."""
    app = Flask(__name__)
    app.jinja_options = {"trim_blocks": True, "lstrip_blocks": True}
    app.jinja_env.filters.update(formats.FILTERS)

    def page(template: str, status: int = 200, **values: Any) -> Response:
        text = render_template(template, address=monitor.address, **values)
        # A file's name may hold bytes that are not text.
        return Response(text.encode(errors="replace"), status, mimetype="text/html")

    def cluster() -> dict[str, Any]:
        return {
            "redis": monitor.address,
            "now": monitor.now(),
            "problems": monitor.problems(),
            "jobs": monitor.job_counts(),
            "workers": monitor.workers(),
            "schedulers": monitor.schedulers(),
        }

    @app.get("/")
    def overview() -> Response:
        return page("overview.html", cluster=cluster(), jobs=monitor.jobs(_limit(JOBS_SHOWN)))

    @app.get("/jobs/<job>")
    def job_page(job: str) -> Response:
        status, tasks = monitor.job(job), monitor.timeline(job, TASKS_SHOWN)
        grown = trees(tasks)
        return page(
            "job.html",
            cluster={"problems": monitor.problems()},
            job=status,
            timeline=chart(tasks, monitor.now()),
            cut=TASKS_SHOWN if len(tasks) >= TASKS_SHOWN else None,
            tree=drawing(grown[-1]) if grown else None,
            trees=len(grown),
        )

    @app.get("/api/cluster")
    def cluster_json() -> Response:
        return jsonify(cluster())

    @app.get("/api/jobs")
    def jobs_json() -> Response:
        return jsonify(monitor.jobs(_limit(JOBS_SHOWN)))

    @app.get("/api/jobs/<job>")
    def job_json(job: str) -> Response:
        return jsonify(monitor.job(job))

    @app.get("/api/jobs/<job>/timeline")
    def timeline_json(job: str) -> Response:
        return jsonify(monitor.timeline(job, _limit(TASKS_SHOWN)))

    @app.get("/api/jobs/<job>/trees")
    def trees_json(job: str) -> Response:
        return jsonify(trees(monitor.timeline(job, _limit(TASKS_SHOWN))))

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(exposition(monitor), content_type=CONTENT_TYPE_LATEST)

    @app.before_request
    def check_host() -> None:
        if local and not _is_loopback(request.host):
            abort(Response("Use localhost or 127.0.0.1 in the address.\n", 400, None, "text/plain"))

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(DensessError)
    @app.errorhandler(HTTPException)
    def explain(error: Exception) -> Response | tuple[Response, int]:
        if isinstance(error, HTTPException):
            status, text = error.code or 500, error.description
        else:
            codes: dict[type, int] = {NoSuchJob: 404, RedisUnavailable: 503}
            status, text = codes.get(type(error), 500), str(error)
        if request.path.startswith("/api/"):
            return jsonify(error=text), status
        return page("error.html", status, message=text, down=status == 503)

    return app


def _limit(default: int) -> int:
    text = request.args.get("limit", str(default))
    if not (text.isdecimal() and len(text) < 10):
        abort(400, "limit: expected a whole number, or 0 for all")
    return int(text)


def _is_loopback(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False
