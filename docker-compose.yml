# Two replicas behind nginx, on http://127.0.0.1:8000. Their metrics are at /metrics/replica-1 and /metrics/replica-2.
# For a third, add a service here, and copy each line of docker/nginx.conf that names replica-2.
x-replica: &replica
  build: .
  restart: unless-stopped
  init: true
  stop_grace_period: 40s
  environment:
    CLEARBID_API_KEYS: ${CLEARBID_API_KEYS:-}

services:
  replica-1: *replica
  replica-2: *replica
  nginx:
    image: nginx:1.28-alpine
    restart: unless-stopped
    stop_grace_period: 40s  # As long as the replicas', whose last replies pass through it.
    ports:
      - "127.0.0.1:8000:8080"
    volumes:
      - ./docker/nginx.conf:/etc/nginx/conf.d/default.conf:ro
    depends_on:
      replica-1:
        condition: service_healthy
        restart: true
      replica-2:
        condition: service_healthy
        restart: true
