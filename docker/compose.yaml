# The controller on SQLite: ROLLCACHE_ADMIN_TOKEN=... docker compose -f docker/compose.yaml up
name: rollcache

services:
  controller:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    environment:
      ROLLCACHE_ADMIN_TOKEN: ${ROLLCACHE_ADMIN_TOKEN:?set it to a long random secret}
    ports:
      - "8000:8000"
    volumes:
      - data:/data
    restart: unless-stopped

volumes:
  data:
