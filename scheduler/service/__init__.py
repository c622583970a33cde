"""The scheduler process. Of its parts, only `main` and `store` talk to Redis."""
