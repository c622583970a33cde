# docker compose up --build --scale worker=4
name: densess

x-densess: &densess
  build: .
  init: true
  restart: unless-stopped
  environment:
    DENSESS_REDIS_URL: redis://redis:6379/0
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    image: redis:7.2-alpine
    # A job is on disk before `submit` prints its id, and no key is ever evicted.
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      # New jobs are refused beyond this, while accepted ones go on: leave as much again free.
      - --maxmemory
      - ${DENSESS_REDIS_MAXMEMORY:-2gb}
      - --maxmemory-policy
      - noeviction
    restart: unless-stopped
    ports:
      - "127.0.0.1:${DENSESS_REDIS_PORT:-6379}:6379"
    volumes:
      - redis-data:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 2s
      timeout: 3s
      retries: 60

  scheduler:
    <<: *densess
    command: ["scheduler"]

  worker:
    <<: *densess
    command: ["worker", "--concurrency", "1"]
    stop_grace_period: 1m

  dashboard:
    <<: *densess
    # It answers to localhost from the host, and to its own name from other containers.
    command: ["dashboard", "--host", "0.0.0.0", "--port", "8080", "--allowed-host", "dashboard"]
    ports:
      - "127.0.0.1:${DENSESS_DASHBOARD_PORT:-8080}:8080"

volumes:
  redis-data:
