# Keystow on Postgres and S3, reachable from this machine only.
#
#   docker compose -f config/compose.yaml up --build --detach
#   docker compose -f config/compose.yaml exec gateway keystow admin invite
#
# Before it faces a network, set POSTGRES_PASSWORD and S3_SECRET_KEY, put TLS in front, and change the two
# public URLs.
name: keystow

x-s3-keys: &s3-keys
  AWS_ACCESS_KEY_ID: keystow
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:-for-local-use-only}

services:
  gateway:
    build: ..
    restart: unless-stopped
    stop_grace_period: 1m
    ports: ["127.0.0.1:8080:8080"]
    environment:
      <<: *s3-keys
      KEYSTOW_PUBLIC_URL: http://localhost:8080
      KEYSTOW_DATABASE_URL: postgres://keystow:${POSTGRES_PASSWORD:-for-local-use-only}@postgres/keystow
      KEYSTOW_S3_BUCKET: keystow
      KEYSTOW_S3_ENDPOINT: http://s3:8333
      # Clients send large files straight to the store, by this name.
      KEYSTOW_S3_PUBLIC_ENDPOINT: http://localhost:8333
    volumes: ["spool:/data"]
    depends_on:
      postgres: { condition: service_healthy }
      bucket: { condition: service_completed_successfully }

  postgres:
    image: postgres:17-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: keystow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-for-local-use-only}
    volumes: ["index:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=keystow]
      interval: 2s
      retries: 30

  s3:
    image: chrislusf/seaweedfs:4.48
    restart: unless-stopped
    command: server -dir=/data -s3 -master.telemetry=false -master.volumeSizeLimitMB=1024 -volume.max=0
    ports: ["127.0.0.1:8333:8333"]
    environment: *s3-keys
    volumes: ["store:/data"]

  # Creates the bucket once the store answers, and exits.
  bucket:
    image: amazon/aws-cli
    environment:
      <<: *s3-keys
      AWS_DEFAULT_REGION: us-east-1
      AWS_ENDPOINT_URL: http://s3:8333
    entrypoint: [sh, -c]
    command:
      - |
        for attempt in $$(seq 30); do
          aws s3api head-bucket --bucket keystow || aws s3api create-bucket --bucket keystow && exit 0
          sleep 2
        done
        exit 1
    depends_on: [s3]

volumes:
  index:
  spool:
  store:
