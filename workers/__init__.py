"""Celery workers that run the tasks of the pipeline."""
