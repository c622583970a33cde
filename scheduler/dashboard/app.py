"""The dashboard's routes. Pages are rendered here, where Jinja escapes every value."""

import ipaddress
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import urlsplit

from flask import Flask, Response, abort, jsonify, render_template, request
from markupsafe import Markup
from prometheus_client import CONTENT_TYPE_LATEST
from werkzeug.exceptions import HTTPException

from densess.errors import DensessError
from scheduler.commands.display import closing_in, duration, effort, findings
from scheduler.dashboard.charts import chart, drawing, gap, trees
from scheduler.dashboard.metrics import exposition
from scheduler.monitor import Monitor
from scheduler.records import NoSuchJob
from workers.connection import RedisUnavailable

# A page is drawn again every second, which these keep under a megabyte.
JOBS_SHOWN, TASKS_SHOWN = 100, 2000

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def create_app(monitor: Monitor, allowed_hosts: Sequence[str] | None = ()) -> Flask:
    """It answers only to loopback and `allowed_hosts`, lest other sites read it. None: to all."""
    app = Flask(__name__)
    app.jinja_options = {"trim_blocks": True, "lstrip_blocks": True}
    filters = duration, size, number, counted, with_code, effort, findings, closing_in
    app.jinja_env.filters.update({function.__name__: function for function in filters})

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
            gap=status["objective"] and gap(status["objective"]["history"], status["seconds"]),
        )

    api: dict[str, Callable[..., Any]] = {
        "cluster": cluster,
        "jobs": lambda: monitor.jobs(_limit(JOBS_SHOWN)),
        "jobs/<job>": monitor.job,
        "jobs/<job>/timeline": lambda job: monitor.timeline(job, _limit(TASKS_SHOWN)),
        "jobs/<job>/trees": lambda job: trees(monitor.timeline(job, _limit(TASKS_SHOWN))),
    }
    for path, view in api.items():
        app.add_url_rule(f"/api/{path}", path, view)

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(exposition(monitor), content_type=CONTENT_TYPE_LATEST)

    @app.before_request
    def check_host() -> None:
        if allowed_hosts is not None and not _is_allowed(request.host, allowed_hosts):
            advice = "Use localhost or 127.0.0.1 in the address, or add --allowed-host.\n"
            abort(Response(advice, 400, None, "text/plain"))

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


def _is_allowed(host: str, allowed: Sequence[str]) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        names = ["localhost", *(urlsplit(f"//{each}").hostname for each in allowed)]
        return name in names or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False


def size(octets: int) -> str:
    for length, unit in ((10**9, "GB"), (10**6, "MB"), (1000, "kB")):
        if octets >= length:
            return f"{octets / length:.1f} {unit}"
    return f"{octets} B"


def number(value: int | None) -> str:
    return "" if value is None else f"{value:,}"


def counted(value: int, noun: str) -> str:
    return f"{value:,} {noun}{'' if value == 1 else 's'}"


def with_code(sentence: str) -> Markup:
    """The sentence, escaped, with `commands` set as code."""
    parts = enumerate(sentence.split("`"))
    return Markup().join(Markup("<code>{}</code>").format(p) if i % 2 else p for i, p in parts)
