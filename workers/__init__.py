"""Celery workers that run the pipeline's tasks, and the layout in Redis that they share."""
