# PostgreSQL, the API and a worker. docs/operations.md says which secrets to set.
name: rollcache

include:
  - testbed.yaml

# Only `api` builds the image, as builds of one tag at once can fail. The others depend on `api`.
x-rollcache: &rollcache
  image: ${COMPOSE_PROJECT_NAME}
  pull_policy: never
  # In place of the image's volume for SQLite, of which each `down` would leave one behind.
  tmpfs: ["/data:uid=10001"]

x-controller: &controller
  <<: *rollcache
  restart: unless-stopped
  stop_grace_period: 20s
  cap_drop: [ALL]

x-database: &database
  ROLLCACHE_DATABASE: postgresql://rollcache@database:5432/rollcache
  PGPASSWORD: ${POSTGRES_PASSWORD:?set it to a long random secret}

services:
  database:
    image: ${POSTGRES_IMAGE:-postgres:15}
    environment:
      # From version 18, the image would keep its data elsewhere, outside the volume.
      PGDATA: /var/lib/postgresql/data
      POSTGRES_USER: rollcache
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it to a long random secret}
    volumes:
      - data:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, as the image's first start runs a server on a socket only.
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=rollcache]
      interval: 2s
      start_period: 60s
    restart: unless-stopped

  # The next two have the image's health check, which asks /readyz on port 8000.
  api:
    <<: *controller
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        BASE: ${PYTHON_IMAGE:-python:3.11-slim}
    pull_policy: build
    command: [serve, --jobs=0]
    environment:
      <<: *database
      ROLLCACHE_ADMIN_TOKEN: ${ROLLCACHE_ADMIN_TOKEN:?set it to a long random secret}
      ROLLCACHE_READ_TOKEN: ${ROLLCACHE_READ_TOKEN:-}
    ports:
      - "${ROLLCACHE_LISTEN:-127.0.0.1:8000}:8000"
    depends_on:
      database: {condition: service_healthy}

  worker:
    <<: *controller
    command: [worker, --health-port=8000]
    environment: *database
    depends_on:
      api: {condition: service_started}

  replay:
    <<: *rollcache
    profiles: [replay]
    command: [replay, --scenario=ins-1.1, --schemes=default, --runs=1, "--url=http://api:8000"]
    environment:
      ROLLCACHE_TOKEN: ${ROLLCACHE_ADMIN_TOKEN:?set it to a long random secret}
    depends_on:
      api: {condition: service_healthy}
      worker: {condition: service_healthy}
    healthcheck: {disable: true}

volumes:
  data:
