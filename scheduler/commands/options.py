"""Options that the cluster's commands share."""

import click

from workers.settings import DEFAULT_PORT, redis_url

redis_option = click.option(
    "--redis",
    "url",
    metavar="URL",
    callback=lambda context, parameter, given: redis_url(given),
    help=f"redis:// or rediss://. [default: $DENSESS_REDIS_URL, or 127.0.0.1:{DEFAULT_PORT}]",
)

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
