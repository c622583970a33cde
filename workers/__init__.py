"""What is kept in Redis and how it is encoded, and in `service` the Celery workers."""
