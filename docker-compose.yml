# `docker compose up` serves on 127.0.0.1:8000. docs/deployment.md covers the profiles `weather` and `build`.
x-builder: &builder
  profiles: [build]
  build:
    context: .
    args:
      BASE_IMAGE: ${BASE_IMAGE:-python:3.11.11-slim-bookworm}
      EXTRAS: "[build]"
  init: true
  user: ${BUILD_USER:-1000:1000} # the owner of ./models
  # Dask has no authentication, so it has a network of its own and no published port.
  networks: [dask]
  healthcheck:
    disable: true
  volumes:
    - ./archive:/archive:ro
    - ./models:/models
  depends_on: &after-models
    models-owner:
      condition: service_completed_successfully

services:
  # Docker makes a missing ./models as root. This gives it to the owner of this file, who could else not write there.
  models-owner:
    image: ${BASE_IMAGE:-python:3.11.11-slim-bookworm}
    command:
      - sh
      - -c
      - find /models -maxdepth 0 -user 0 -empty -exec chown --reference=/compose.yml {} + || true
    user: "0:0"
    volumes:
      - ./models:/models
      - ./docker-compose.yml:/compose.yml:ro
    network_mode: none
    read_only: true
    cap_drop: [ALL]
    cap_add: [CHOWN]

  baroclim:
    build:
      context: .
      args:
        BASE_IMAGE: ${BASE_IMAGE:-python:3.11.11-slim-bookworm}
    ports:
      - ${PUBLISH:-127.0.0.1:8000}:8000
    environment:
      BAROCLIM_MODELS: ${BAROCLIM_MODELS:-}
      BAROCLIM_BACKGROUND: ${BAROCLIM_BACKGROUND:-}
      BAROCLIM_WORKERS: ${BAROCLIM_WORKERS:-2}
      BAROCLIM_API_KEYS: ${BAROCLIM_API_KEYS:-}
    volumes:
      - ./models:/models:ro
    depends_on: *after-models
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    init: true
    restart: unless-stopped
    stop_grace_period: 130s # longer than BAROCLIM_SHUTDOWN_SECONDS

  weather:
    profiles: [weather]
    build:
      context: .
      args:
        BASE_IMAGE: ${BASE_IMAGE:-python:3.11.11-slim-bookworm}
    # A run that fails leaves the last file in place, and the next comes an hour later.
    command:
      - sh
      - -c
      - |
        while true; do
          baroclim weather /inbox --first "$$(date -u -d yesterday +%F)" --model "$$PRIOR" -o /models/weather.nc
          sleep 3600
        done
    environment:
      PRIOR: ${PRIOR:-default}
    user: ${BUILD_USER:-1000:1000} # the owner of ./models
    volumes:
      - ./inbox:/inbox:ro
      - ./models:/models
    depends_on: *after-models
    network_mode: none
    healthcheck:
      disable: true
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    init: true
    restart: unless-stopped

  scheduler:
    <<: *builder
    command: [dask, scheduler, --no-dashboard]

  worker:
    <<: *builder
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, "0", --no-dashboard]
    depends_on: [scheduler]
    deploy:
      replicas: 2

  builder:
    <<: *builder
    entrypoint: [baroclim, build, --scheduler, "tcp://scheduler:8786"]
    command: [/archive, --output, /models/climatology.nc]
    depends_on: [worker]

networks:
  dask:
