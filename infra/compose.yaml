# Runs LocalStack as an alternative to MiniStack. It needs Docker and a LocalStack auth token.
#
#   LOCALSTACK_AUTH_TOKEN=… docker compose -f infra/compose.yaml up -d
#   AWS_ENDPOINT_URL=http://127.0.0.1:4566 infra/local
#
# `tests/run stack` accepts the same variable. Its functions run in containers and deliver to receivers on
# the host's loopback, so they share the host's network, which Docker allows on Linux.
services:
  localstack:
    image: localstack/localstack
    network_mode: host
    environment:
      LOCALSTACK_AUTH_TOKEN: ${LOCALSTACK_AUTH_TOKEN:?set it to your LocalStack token}
      GATEWAY_LISTEN: 127.0.0.1:4566
      LAMBDA_DOCKER_NETWORK: host
    volumes:
      - /var/run/docker.sock:/var/run/docker.sock
