# `docker compose up` runs the ppd service across a head and its workers. docs/clusters.md lists the variables.

x-node: &node
  image: ${PPD_IMAGE:-ppd:local}
  user: ${PPD_USER:-ppd}
  init: true
  restart: unless-stopped
  # Ranks in one container talk through /dev/shm, and Docker's 64 MB is too little.
  shm_size: 1gb
  # Time to write a checkpoint.
  stop_grace_period: 60s
  security_opt: ["no-new-privileges:true"]
  networks: [cluster]
  volumes:
    - ${PPD_DATA:-data}:/data
    - spool:/spool
    - keys:/keys

services:
  head:
    <<: *node
    command: [head, ppd, serve, --host, 0.0.0.0, --port, "8000", --spool, /spool, --data, /data]
    depends_on: [worker]
    pull_policy: never
    environment:
      PPD_TOKEN: ${PPD_TOKEN:?set PPD_TOKEN to the secret that clients must send}
      PPD_WORKERS: ${PPD_WORKERS:-2}
      PPD_RANKS: ${PPD_RANKS:-1}
    ports: ["127.0.0.1:${PPD_PORT:-8000}:8000"]

  worker:
    <<: *node
    # Only one service builds the image: two builds of one tag collide when they run at once.
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: [worker]
    deploy:
      replicas: ${PPD_WORKERS:-2}

networks:
  cluster:

volumes:
  data:
  spool:
  keys:
