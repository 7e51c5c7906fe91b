# Local servers for a job: docs/deploy.md says how to use them. Every port is on loopback only.
# This file has not been run: the tests start their own servers, without Docker.
name: binloom

services:
  localstack:
    image: localstack/localstack
    ports: ["127.0.0.1:4566:4566"]
    environment:
      LOCALSTACK_AUTH_TOKEN: ${LOCALSTACK_AUTH_TOKEN:-}
      # The function reaches the servers below by their names here.
      LAMBDA_DOCKER_NETWORK: binloom_default
      LAMBDA_IGNORE_ARCHITECTURE: "1"
    volumes: ["/var/run/docker.sock:/var/run/docker.sock"]

  mysql:
    image: mysql:8.4
    command: [--binlog-row-metadata=FULL, --gtid-mode=ON, --enforce-gtid-consistency=ON]
    ports: ["127.0.0.1:3306:3306"]
    environment:
      MYSQL_ROOT_PASSWORD: binloom
    volumes: ["./examples/shard-join/source.sql:/docker-entrypoint-initdb.d/source.sql:ro"]
    healthcheck:
      test: [CMD, mysqladmin, ping, --host=127.0.0.1, --silent]
      interval: 3s
      retries: 40

  postgres:
    image: postgres:17
    ports: ["127.0.0.1:5432:5432"]
    environment:
      POSTGRES_PASSWORD: binloom
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 3s
      retries: 40

  opensearch:
    image: opensearchproject/opensearch:2
    ports: ["127.0.0.1:9200:9200"]
    environment:
      discovery.type: single-node
      DISABLE_INSTALL_DEMO_CONFIG: "true"
      DISABLE_SECURITY_PLUGIN: "true"
      OPENSEARCH_JAVA_OPTS: -Xms512m -Xmx512m
    healthcheck:
      test: [CMD, curl, --fail, --silent, "http://127.0.0.1:9200/_cluster/health"]
      interval: 3s
      retries: 60

  # docker compose --profile doris up
  doris:
    profiles: [doris]
    image: apache/doris:doris-all-in-one-2.1.0
    ports: ["127.0.0.1:8030:8030", "127.0.0.1:8040:8040", "127.0.0.1:9030:9030"]
