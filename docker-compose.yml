# docker compose up --build --detach --scale worker=4 scheduler worker
# STUDY=strong-external docker compose run --rm runner
#
# Results land in ./storage. Set SNLS_USER="$(id -u):$(id -g)" if that isn't 1000:1000.

x-snls: &snls
  image: snls:local  # one for all, since workers refuse a runner whose source differs
  init: true
  user: "${SNLS_USER:-1000:1000}"
  volumes:
    - ./storage:/srv/snls/storage

services:
  scheduler:
    <<: *snls
    build: .
    command: >-
      dask scheduler --host ${SNLS_HOST:-scheduler} --port ${SNLS_PORT:-8786}
      --dashboard-address ${SNLS_HOST:-scheduler}:${SNLS_DASHBOARD:-8787}
    ports:
      - "127.0.0.1:${SNLS_DASHBOARD:-8787}:${SNLS_DASHBOARD:-8787}"

  worker:
    <<: *snls
    pull_policy: never
    command: >-
      dask worker tcp://${SNLS_HOST:-scheduler}:${SNLS_PORT:-8786} --nthreads 1
      --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0
    environment:
      # A worker that Dask pauses near its memory limit frees nothing, so it would never go on.
      DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE: "False"
    restart: unless-stopped
    depends_on: [scheduler]

  runner:
    <<: *snls
    pull_policy: never
    command: snls run ${STUDY:-demo} --scheduler tcp://${SNLS_HOST:-scheduler}:${SNLS_PORT:-8786}
    depends_on: [scheduler]
