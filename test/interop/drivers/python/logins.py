"""Reads a JSON list of attempts, and prints for each the topics that it saw, or its error."""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor


def with_confluent_kafka(attempt):
    from confluent_kafka import KafkaError, KafkaException, Producer

    errors = []
    config = {
        "bootstrap.servers": attempt["bootstrap"],
        "security.protocol": attempt["protocol"],
        "ssl.ca.location": attempt["ca"],
        "error_cb": errors.append,
        "log_level": 0,
        "reconnect.backoff.ms": 10_000,
    }
    if "identity" in attempt:
        config["ssl.certificate.location"] = config["ssl.key.location"] = attempt["identity"]
    if "mechanism" in attempt:
        config["sasl.mechanism"] = attempt["mechanism"]
        if attempt["mechanism"] == "OAUTHBEARER":
            config["oauth_cb"] = lambda _: (attempt["secret"], time.time() + 3600)
        else:
            config.update({"sasl.username": attempt["name"], "sasl.password": attempt["secret"]})
    producer = Producer(config)
    while not errors:
        try:
            return producer.list_topics(timeout=0.3).topics
        except KafkaException as error:
            if error.args[0].code() not in (KafkaError._TRANSPORT, KafkaError._TIMED_OUT):
                raise
        producer.poll(0)
    raise KafkaException(errors[0])


def with_kafka_python(attempt):
    import kafka

    config = {
        "bootstrap_servers": attempt["bootstrap"],
        "security_protocol": attempt["protocol"],
        "ssl_cafile": attempt["ca"],
        "ssl_certfile": attempt.get("identity"),
        "ssl_keyfile": attempt.get("identity"),
        "sasl_mechanism": attempt.get("mechanism"),
        "sasl_plain_username": attempt.get("name"),
        "sasl_plain_password": attempt.get("secret"),
    }
    if kafka.__version__.startswith("2."):
        from kafka.oauth.abstract import AbstractTokenProvider
    else:
        from kafka.net.sasl.oauth import AbstractTokenProvider

        config["bootstrap_timeout_ms"] = 4000

    class GivenToken(AbstractTokenProvider):
        def token(self):
            return attempt["secret"]

    consumer = kafka.KafkaConsumer(sasl_oauth_token_provider=GivenToken(), **config)
    try:
        return consumer.topics()
    finally:
        consumer.close()


def outcome_of(attempt):
    try:
        return ",".join(CLIENTS[sys.argv[1]](attempt))
    except Exception as error:
        return f"refused: {error!r}"


CLIENTS = {"confluent_kafka": with_confluent_kafka, "kafka": with_kafka_python}

__import__(sys.argv[1])
attempts = json.load(sys.stdin)
with ThreadPoolExecutor(len(attempts)) as pool:
    print(json.dumps(list(pool.map(outcome_of, attempts))))
