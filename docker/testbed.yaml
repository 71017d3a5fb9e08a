# An origin, three stations and a controller, and a minute of Zipf traffic:
#     cd docker && docker compose --profile testbed up testbed-traffic
# compose.yaml includes this file, and needs POSTGRES_PASSWORD and ROLLCACHE_ADMIN_TOKEN for any
# profile. Put both in docker/.env first, as docs/operations.md shows.

# Only `testbed-controller` and `north` build the two images, as builds of one tag at once can fail.
x-container: &container
  profiles: [testbed]
  image: ${COMPOSE_PROJECT_NAME}-testbed
  pull_policy: never
  init: true
  environment:
    CONTROLLER: http://testbed-controller:8000
    ROLLCACHE_TOKEN: &token ${ROLLCACHE_ADMIN_TOKEN:?set it to a long random secret}

x-station: &station
  <<: *container
  image: ${COMPOSE_PROJECT_NAME}-station
  entrypoint: [sh, /srv/station.sh]
  stop_grace_period: 30s
  volumes:
    - ./testbed/station.conf:/srv/nginx.conf:ro
    - ./testbed/station.sh:/srv/station.sh:ro
  depends_on: &before-a-station
    testbed-origin:
      condition: service_started
    testbed-network:
      condition: service_completed_successfully

services:
  testbed-controller:
    <<: *container
    build: &build
      context: ..
      dockerfile: docker/testbed/Dockerfile
      args:
        BASE: ${PYTHON_IMAGE:-python:3.11-slim}
    pull_policy: build
    command: [rollcache, serve, --host, 0.0.0.0]
    environment:
      ROLLCACHE_ADMIN_TOKEN: *token
    ports:
      - "${ROLLCACHE_TESTBED_LISTEN:-127.0.0.1:8001}:8000"

  testbed-origin:
    <<: *container
    command:
      - sh
      - -c
      - python -m rollcache.testbed.compose catalogue && exec nginx -p /srv -c nginx.conf
    volumes:
      - ./testbed/origin.conf:/srv/nginx.conf:ro
    depends_on: [testbed-controller]

  testbed-network:
    <<: *container
    command: [python, -m, rollcache.testbed.compose, network]
    depends_on: [testbed-controller]

  north:
    <<: *station
    build:
      <<: *build
      target: station
    pull_policy: build
    command: [north]

  east:
    <<: *station
    command: [east]
    depends_on: &after-north
      <<: *before-a-station
      north:
        condition: service_started

  south:
    <<: *station
    command: [south]
    depends_on: *after-north

  testbed-traffic:
    <<: *container
    command: [python, -m, rollcache.testbed.compose, traffic]
    depends_on: [north, east, south]
