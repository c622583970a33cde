"""A Celery task message (protocol 2) as kombu's Redis transport stores it.

The scheduler pushes it from the script that makes its lease. `Celery.send_task` would be a second
step that can fail alone, cannot be refused to a deposed scheduler, and stops when Redis is full.
"""

import json
from base64 import b64encode

import msgpack

from workers import keys
from workers.settings import PROTOCOL, TASK_NAME


def message(worker: str, job: str, key: str, ticket: str, protocol: str = PROTOCOL) -> str:
    body = msgpack.packb([[protocol, job, key, ticket], {}, {}])
    return json.dumps(
        {
            "body": b64encode(body).decode(),
            "content-encoding": "binary",
            "content-type": "application/x-msgpack",
            "headers": {"lang": "py", "task": TASK_NAME, "id": ticket, "argsrepr": key},
            "properties": {
                "body_encoding": "base64",
                "correlation_id": ticket,
                "delivery_tag": ticket,
                "delivery_info": {"exchange": "", "routing_key": keys.QUEUE.format(worker)},
            },
        }
    )
