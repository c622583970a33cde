"""The Celery application of one worker.

Celery delivers messages and keeps the pool of processes. It is trusted with nothing that must last:
no result backend, no redelivery and no remote control. Leases do that work.
"""

import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from celery import Celery
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown
from kombu import Queue

from workers import keys
from workers.connection import RETRY_SECONDS, cause, location, log, parameters
from workers.settings import TASK_NAME

_RESTART_SECONDS = 0.3  # At five restarts in a second, Celery logs a traceback.
_SAME_OUTAGE_SECONDS = 5.0  # Many restarts' time, so a longer pause was a recovery.


class PromptConsumer(Consumer):
    """Reconnects as soon as Redis is back, where Celery backs off for up to half a minute."""

    _complaint, _quiet_until = "", 0.0

    def ensure_connected(self, conn: Any) -> Any:
        while True:
            maybe_shutdown()
            try:
                conn.connect()
            except conn.connection_errors + conn.channel_errors:
                conn.collect()
                time.sleep(RETRY_SECONDS)
            else:
                self.first_connection_attempt = False
                return conn

    def register_with_event_loop(self, hub: Any) -> None:
        super().register_with_event_loop(hub)
        # Otherwise kombu pickles undelivered messages to a file when it cannot put them back.
        self.task_consumer.channel.do_restore = False
        # Otherwise a dead pool process may go unnoticed for five seconds.
        hub.call_repeatedly(RETRY_SECONDS, self.pool.maintain_pool)

    def on_close(self) -> None:
        """Celery forgets here which processes are busy, and would queue new tasks behind theirs."""
        super().on_close()
        with suppress(AttributeError):  # These are private. Without them a task is sent twice.
            pool = self.pool._pool
            running = [job for job in pool._cache.values() if job._write_to and not job.ready()]
            pool._busy_workers.update(job._write_to.inqW_fd for job in running)

    def on_connection_error_after_connected(self, exc: Exception) -> None:
        # A replica accepts each new connection and then refuses it the queue.
        if (text := cause(exc)) != self._complaint or time.monotonic() > self._quiet_until:
            log.warning("waiting for Redis: %s", text)
        self._complaint, self._quiet_until = text, time.monotonic() + _SAME_OUTAGE_SECONDS
        self.connection.collect()
        time.sleep(_RESTART_SECONDS)


def make_app(url: str, worker: str, run: Callable[[str, str, str, str], None]) -> Celery:
    """`run` gets the arguments of each message: protocol, job, task key and ticket."""
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]  # These would override the settings below.
    # The pool logs a dead process in one line. A traceback from the main process adds nothing.
    requests = logging.getLogger("celery.worker.request")
    requests.addFilter(lambda record: "WorkerLostError" not in record.getMessage())
    app = Celery("densess", fixups=[])
    queue = keys.QUEUE.format(worker)
    app.conf.update(
        _broker(parameters(url)),
        accept_content=["msgpack"],
        task_serializer="msgpack",
        task_ignore_result=True,
        task_queues=[Queue(queue, no_declare=True)],
        task_default_queue=queue,
        broker_transport_options={
            "ack_emulation": False,
            "priority_steps": [0],
            "socket_connect_timeout": 2.0,
            "socket_timeout": 30.0,
            "socket_keepalive": True,
        },
        broker_channel_error_retry=True,
        worker_consumer=f"{__name__}:PromptConsumer",
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_lost_wait=0.5,
        worker_prefetch_multiplier=0,
        worker_proc_alive_timeout=60.0,
    )
    app.task(name=TASK_NAME, shared=False)(run)
    return app


def _broker(given: dict[str, Any]) -> dict[str, Any]:
    """Credentials go beside the URL, which Celery may log."""
    tls = {name: value for name, value in given.items() if name.startswith("ssl_")}
    return {
        "broker_url": f"redis://{location(given)}",
        "broker_user": given.get("username"),
        "broker_password": given.get("password"),
        "broker_use_ssl": "connection_class" in given and {"ssl_cert_reqs": "required"} | tls,
    }
