# nginx beside rollcache, for the testbed's containers. From the repository's root:
#     docker build -f docker/testbed/Dockerfile --target station .    with the agent's wheel
#     docker build -f docker/testbed/Dockerfile .                     with all of rollcache

# Any Debian image with Python 3.11 or later and pip will do.
ARG BASE=python:3.11-slim

FROM ${BASE} AS nginx
# Debian keeps only a package's newest version, so a pinned one would stop building.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libnginx-mod-http-lua nginx-light \
    && rm -rf /var/lib/apt/lists/*
ENV PATH=/opt/rollcache/bin:$PATH
WORKDIR /srv

FROM nginx AS source
RUN pip install --no-cache-dir uv==0.13.15
ENV UV_PROJECT_ENVIRONMENT=/opt/rollcache UV_NO_CACHE=1
WORKDIR /src
COPY . .

FROM source AS agent
RUN uv build --wheel --out-dir dist agent_wheel \
    && uv export --quiet --locked --no-emit-project --no-hashes --output-file locked.txt \
    && uv venv /opt/rollcache \
    && uv pip install --python /opt/rollcache --constraints locked.txt dist/*.whl

FROM nginx AS station
COPY --from=agent /opt/rollcache /opt/rollcache

FROM source
RUN uv sync --locked --no-dev --no-editable
WORKDIR /srv
