# The fleet in its production form, on one machine, with stand-ins for AWS. It is for
# trying things out: moto forgets the master key when it stops. See docs/guides/deploying.md.
#
#   deploy/secrets.sh
#   export COMPOSE_ENV_FILES=deploy/secrets/env
#   docker compose up --build --detach
#   docker compose run --rm operator doctor
name: expunge

x-stores: &stores
  EXPUNGE_AWS_REGION: us-east-1
  EXPUNGE_AWS_S3_ENDPOINT: http://s3:7070
  EXPUNGE_AWS_DYNAMODB_ENDPOINT: http://moto:5000
  EXPUNGE_AWS_KMS_ENDPOINT: http://moto:5000
  AWS_ACCESS_KEY_ID: expunge
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?run deploy/secrets.sh and export COMPOSE_ENV_FILES=deploy/secrets/env}
  AWS_EC2_METADATA_DISABLED: "true"

x-settings: &settings
  <<: *stores
  EXPUNGE_CONFIG: /etc/expunge/expunge.yaml
  EXPUNGE_LOG_LEVEL: ${EXPUNGE_LOG_LEVEL:-info}
  EXPUNGE_PROBE_LISTEN: 0.0.0.0:9090
  EXPUNGE_NATS_URL: tls://nats-0:4222,tls://nats-1:4222,tls://nats-2:4222
  EXPUNGE_NATS_MONITOR: http://nats-0:8222,http://nats-1:8222,http://nats-2:8222
  EXPUNGE_NATS_CA: /run/secrets/ca.pem

x-sources: &sources
  EXPUNGE_SOURCES_TOKEN: ${EXPUNGE_SOURCES_TOKEN:?}

x-build: &build {context: ., dockerfile: deploy/Dockerfile}

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-config: &config ./deploy/expunge.yaml:/etc/expunge/expunge.yaml:ro

# A service waits by itself for whatever it needs, so none has depends_on.
x-service: &service
  <<: *confined
  deploy: {replicas: 2}
  restart: unless-stopped
  stop_grace_period: 30s # work in hand has 20 s
  volumes: [*config]
  secrets: [ca.pem]
  healthcheck: {test: [CMD, /expunge, --ready], interval: 10s, start_period: 2m}

x-nats: &nats
  <<: *confined
  build: {<<: *build, args: {COMMAND: nats-node}}
  command: [--config, /etc/nats/nats.conf]
  restart: unless-stopped
  stop_grace_period: 30s
  secrets: [ca.pem, nats.pem, nats.key]
  healthcheck: {test: [CMD, /expunge, --config, /etc/nats/nats.conf, --ready], interval: 10s, start_period: 2m}

x-nats-settings: &nats-settings
  NATS_LISTEN: 0.0.0.0:4222
  NATS_CLUSTER_LISTEN: 0.0.0.0:6222
  NATS_MONITOR: 0.0.0.0:8222
  NATS_ROUTES: '["tls://nats-0:6222", "tls://nats-1:6222", "tls://nats-2:6222"]'
  NATS_PEERS: tls://nats-0:4222,tls://nats-1:4222,tls://nats-2:4222
  NATS_STORE: /data
  NATS_CA: /run/secrets/ca.pem
  NATS_CERTIFICATE: /run/secrets/nats.pem
  NATS_KEY: /run/secrets/nats.key
  NATS_PASSWORD_REQUESTS: ${NATS_PASSWORD_REQUESTS:?}
  NATS_PASSWORD_EXCISOR: ${NATS_PASSWORD_EXCISOR:?}
  NATS_PASSWORD_DISCOVERY: ${NATS_PASSWORD_DISCOVERY:?}
  NATS_PASSWORD_EXTRACTOR: ${NATS_PASSWORD_EXTRACTOR:?}
  NATS_PASSWORD_CACHE: ${NATS_PASSWORD_CACHE:?}
  NATS_PASSWORD_SERVING: ${NATS_PASSWORD_SERVING:?}
  NATS_PASSWORD_SERIES: ${NATS_PASSWORD_SERIES:?}
  NATS_PASSWORD_VAULT: ${NATS_PASSWORD_VAULT:?}
  NATS_PASSWORD_BACKUPS: ${NATS_PASSWORD_BACKUPS:?}
  NATS_PASSWORD_VERIFIER: ${NATS_PASSWORD_VERIFIER:?}
  NATS_PASSWORD_NOTIFIER: ${NATS_PASSWORD_NOTIFIER:?}
  NATS_PASSWORD_GATEWAY: ${NATS_PASSWORD_GATEWAY:?}
  NATS_PASSWORD_OPERATOR: ${NATS_PASSWORD_OPERATOR:?}
  NATS_PASSWORD_NODE: ${NATS_PASSWORD_NODE:?}
  NATS_PASSWORD_PUBLISHER: ${NATS_PASSWORD_PUBLISHER:?}
  NATS_PASSWORD_SERIES_PUBLISHER: ${NATS_PASSWORD_SERIES_PUBLISHER:?}
  NATS_PASSWORD_FOLLOWER: ${NATS_PASSWORD_FOLLOWER:?}
  NATS_PASSWORD_STORE_SHOP: ${NATS_PASSWORD_STORE_SHOP:-}
  NATS_PASSWORD_VERIFY_SHOP: ${NATS_PASSWORD_VERIFY_SHOP:-}
  NATS_PASSWORD_STORE_CLICKS: ${NATS_PASSWORD_STORE_CLICKS:-}
  NATS_PASSWORD_VERIFY_CLICKS: ${NATS_PASSWORD_VERIFY_CLICKS:-}

services:
  requests:
    <<: *service
    build: {<<: *build, args: {COMMAND: expunge-requests}}
    environment:
      <<: [*settings, *sources]
      EXPUNGE_NATS_USER: requests
      EXPUNGE_NATS_PASSWORD: ${NATS_PASSWORD_REQUESTS}

  excisor:
    <<: *service
    build: {<<: *build, args: {COMMAND: expunge-excisor}}
    environment:
      <<: [*settings, *sources]
      EXPUNGE_NATS_USER: excisor
      EXPUNGE_NATS_PASSWORD: ${NATS_PASSWORD_EXCISOR}

  discovery:
    <<: *service
    build: {<<: *build, args: {COMMAND: expunge-discovery}}
    environment:
      <<: [*settings, *sources]
      EXPUNGE_NATS_USER: discovery
      EXPUNGE_NATS_PASSWORD: ${NATS_PASSWORD_DISCOVERY}

  extractor:
    <<: *service
    build: {<<: *build, args: {COMMAND: expunge-extractor}}
    environment:
      <<: [*settings, *sources]
      EXPUNGE_NATS_USER: extractor
      EXPUNGE_NATS_PASSWORD: ${NATS_PASSWORD_EXTRACTOR}

  cache:
    <<: *service
    build: {<<: *build, args: {COMMAND: expunge-cache}}
    environment:
      <<: *settings
      EXPUNGE_NATS_USER: cache
      EXPUNGE_NATS_PASSWORD: ${NATS_PASSWORD_CACHE}

  serving:
    <<: *service
    build: {<<: *build, args: {COMMAND: expunge-serving}}
    environment:
      <<: [*settings, *sources]
      EXPUNGE_NATS_USER: serving
      EXPUNGE_NATS_PASSWORD: ${NATS_PASSWORD_SERVING}

  series:
    <<: *service
    build: {<<: *build, args: {COMMAND: expunge-series}}
    environment:
      <<: *settings
      EXPUNGE_NATS_USER: series
      EXPUNGE_NATS_PASSWORD: ${NATS_PASSWORD_SERIES}

  vault:
    <<: *service
    build: {<<: *build, args: {COMMAND: expunge-vault}}
    environment:
      <<: [*settings, *sources]
      EXPUNGE_NATS_USER: vault
      EXPUNGE_NATS_PASSWORD: ${NATS_PASSWORD_VAULT}

  backups:
    <<: *service
    build: {<<: *build, args: {COMMAND: expunge-backups}}
    volumes: [*config, /tmp] # a restore keeps encrypted copies of the databases there
    environment:
      <<: [*settings, *sources]
      EXPUNGE_NATS_USER: backups
      EXPUNGE_NATS_PASSWORD: ${NATS_PASSWORD_BACKUPS}

  verifier:
    <<: *service
    build: {<<: *build, args: {COMMAND: expunge-verifier}}
    environment:
      <<: [*settings, *sources]
      EXPUNGE_NATS_USER: verifier
      EXPUNGE_NATS_PASSWORD: ${NATS_PASSWORD_VERIFIER}

  notifier:
    <<: *service
    build: {<<: *build, args: {COMMAND: expunge-notifier}}
    environment:
      <<: *settings
      EXPUNGE_NATS_USER: notifier
      EXPUNGE_NATS_PASSWORD: ${NATS_PASSWORD_NOTIFIER}

  gateway:
    <<: *service
    build: {<<: *build, args: {COMMAND: expunge-gateway}}
    command: [--listen, "0.0.0.0:7474"]
    ports: ["127.0.0.1:7474-7475:7474"]
    environment:
      <<: [*settings, *sources]
      EXPUNGE_NATS_USER: gateway
      EXPUNGE_NATS_PASSWORD: ${NATS_PASSWORD_GATEWAY}
      EXPUNGE_ACCESS_ADMIN_TOKEN: ${EXPUNGE_ACCESS_ADMIN_TOKEN:?}

  # The command line: docker compose run --rm operator list
  operator:
    <<: *confined
    profiles: [tools]
    build: {<<: *build, args: {COMMAND: expunge}}
    working_dir: /etc/expunge
    volumes: [*config, "./deploy/compose:/sample:ro"]
    secrets: [ca.pem]
    environment:
      <<: [*settings, *sources]
      EXPUNGE_SERVER: http://gateway:7474
      EXPUNGE_TOKEN: ${EXPUNGE_ACCESS_ADMIN_TOKEN}
      EXPUNGE_NATS_USER: operator
      EXPUNGE_NATS_PASSWORD: ${NATS_PASSWORD_OPERATOR}

  db:
    <<: *confined
    build: {<<: *build, args: {COMMAND: expunge}}
    command: [db, serve]
    restart: unless-stopped
    stop_grace_period: 30s
    volumes: [*config, "db:/data"]
    tmpfs: [/tmp]
    healthcheck: {test: [CMD, /expunge, db, serve, --ready], interval: 10s}
    environment:
      <<: *sources
      EXPUNGE_CONFIG: /etc/expunge/expunge.yaml
      EXPUNGE_DATA: /data
      EXPUNGE_LISTEN: 0.0.0.0:7480

  # With --profile datomic, a database's source can be http://datomic-bridge:7481.
  datomic-bridge:
    <<: *confined
    profiles: [datomic]
    build: services/datomic-bridge
    restart: unless-stopped
    tmpfs: [/tmp]
    environment:
      EXPUNGE_BRIDGE_LISTEN: 0.0.0.0:7481
      EXPUNGE_BRIDGE_TOKEN: ${EXPUNGE_SOURCES_TOKEN}
      EXPUNGE_BRIDGE_URI: ${EXPUNGE_BRIDGE_URI:-}

  # With --profile postgres, these two serve a PostgreSQL store named shop. See docs/guides/deploying.md.
  store-shop:
    <<: *service
    profiles: [postgres]
    build: {<<: *build, args: {COMMAND: expunge-postgres}}
    environment:
      <<: *settings
      EXPUNGE_NATS_USER: store-shop
      EXPUNGE_NATS_PASSWORD: ${NATS_PASSWORD_STORE_SHOP:-}
      SHOP_URL: ${SHOP_URL:-}

  verify-shop:
    <<: *service
    profiles: [postgres]
    build: {<<: *build, args: {COMMAND: expunge-postgres}}
    command: [--verify]
    environment:
      <<: *settings
      EXPUNGE_NATS_USER: verify-shop
      EXPUNGE_NATS_PASSWORD: ${NATS_PASSWORD_VERIFY_SHOP:-}
      SHOP_URL: ${SHOP_READ_ONLY_URL:-}

  # With --profile parquet, these two serve a Parquet store named clicks, whose location is in S3.
  store-clicks:
    <<: *service
    profiles: [parquet]
    build: {<<: *build, args: {COMMAND: expunge-parquet}}
    environment:
      <<: *settings
      EXPUNGE_NATS_USER: store-clicks
      EXPUNGE_NATS_PASSWORD: ${NATS_PASSWORD_STORE_CLICKS:-}

  verify-clicks:
    <<: *service
    profiles: [parquet]
    build: {<<: *build, args: {COMMAND: expunge-parquet}}
    command: [--verify]
    environment:
      <<: *settings
      EXPUNGE_NATS_USER: verify-clicks
      EXPUNGE_NATS_PASSWORD: ${NATS_PASSWORD_VERIFY_CLICKS:-}

  nats-0:
    <<: *nats
    volumes: ["./deploy/nats:/etc/nats:ro", "nats-0:/data"]
    environment: {<<: *nats-settings, NATS_NAME: nats-0}
    ports: ["127.0.0.1:4222:4222"]

  nats-1:
    <<: *nats
    volumes: ["./deploy/nats:/etc/nats:ro", "nats-1:/data"]
    environment: {<<: *nats-settings, NATS_NAME: nats-1}

  nats-2:
    <<: *nats
    volumes: ["./deploy/nats:/etc/nats:ro", "nats-2:/data"]
    environment: {<<: *nats-settings, NATS_NAME: nats-2}

  s3:
    image: versity/versitygw:v1.8.0
    entrypoint: [versitygw]
    command: [--port, "0.0.0.0:7070", --quiet, --keep-alive, posix, --versioning-dir, /versions, /objects]
    restart: unless-stopped
    volumes: ["s3-objects:/objects", "s3-versions:/versions"]
    environment:
      ROOT_ACCESS_KEY_ID: expunge
      ROOT_SECRET_ACCESS_KEY: ${S3_SECRET_KEY}

  moto:
    image: motoserver/moto:5.2.7
    entrypoint: [moto_server]
    command: [--host, 0.0.0.0, --port, "5000"]
    expose: ["5000"]

  provision:
    image: motoserver/moto:5.2.7 # it has boto3
    entrypoint: [python]
    command: [/compose/provision.py, alias/expunge, expunge-lake, expunge-journal, expunge-keys, expunge-backups]
    restart: on-failure
    depends_on: [s3, moto]
    volumes: ["./deploy/compose:/compose:ro"]
    environment: *stores

secrets:
  ca.pem: {file: "${SECRETS_DIR:-deploy/secrets}/ca.pem"}
  nats.pem: {file: "${SECRETS_DIR:-deploy/secrets}/nats.pem"}
  nats.key: {file: "${SECRETS_DIR:-deploy/secrets}/nats.key"}

volumes: {db: {}, nats-0: {}, nats-1: {}, nats-2: {}, s3-objects: {}, s3-versions: {}}
