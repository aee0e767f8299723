#!/bin/sh
# Gives the broker a container's addresses. Every path ends in exec, so that signals reach the broker itself.
set -eu

case "${1:-}" in
  broker) shift ;;
  -h | --help | -V | --version | [!-]*) exec odradek "$@" ;;
esac

sasl='' transport=tcp listeners="${LISTENER_URL:-}" advertised='' http=yes
for argument in "$@"; do
  case "${argument#--set=}" in
    --user | --user=* | --users-file* | --allow-unsigned-tokens) sasl=sasl+ ;;
    sasl.oauthbearer.jwks.endpoint.url=* | odradek.oauthbearer.key.file=*) sasl=sasl+ ;;
    --cert | --cert=*) transport=tls ;;
    --port | --port=* | --listener-url*) listeners=given ;;
    --advertised-listener-url*) advertised="${advertised:+$advertised,}given" ;;
    --no-http) http='' ;;
  esac
done

if [ -z "$listeners" ]; then
  scheme="$sasl$transport"
  export LISTENER_URL="$scheme://$ODRADEK_BIND_HOST:$ODRADEK_HOST_PORT"
  # One listener for clients on the host, and one for other containers, unless only one is to be advertised.
  both="$scheme://localhost:$ODRADEK_HOST_PORT,$scheme://${HOSTNAME:-$(uname -n)}:$ODRADEK_NETWORK_PORT"
  export ADVERTISED_LISTENER_URL="${ADVERTISED_LISTENER_URL:-$both}"
  case "${advertised:-$ADVERTISED_LISTENER_URL}" in
    *,*) LISTENER_URL="$LISTENER_URL,$scheme://$ODRADEK_BIND_HOST:$ODRADEK_NETWORK_PORT" ;;
  esac
fi

if [ -n "$http" ]; then
  set -- --http-host "$ODRADEK_BIND_HOST" --http-port "$ODRADEK_HTTP_PORT" "$@"
fi
exec odradek broker "$@"
