"""The worker process: a Celery pool that runs tasks, and the heartbeat that renews their leases."""
