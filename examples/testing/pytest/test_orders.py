import json
import os

from confluent_kafka import Consumer, Producer

KAFKA = {"bootstrap.servers": os.environ["KAFKA_BOOTSTRAP_SERVERS"]}


def test_a_producer_retries(broker):
    fault = broker("POST", "/faults", {"api": "Produce", "error": "NOT_ENOUGH_REPLICAS", "times": 2})

    producer = Producer(KAFKA)
    producer.produce("orders", key="ada", value=json.dumps({"total": 5}))
    assert producer.flush(10) == 0

    [order] = broker("POST", "/topics/orders/wait", {"where": {"key": "ada"}})
    assert order["value"] == {"total": 5}
    assert broker("GET", f"/faults/{fault['id']}")["hits"] == 2


def test_a_consumer_commits(broker):
    broker("POST", "/topics/orders/records", [{"key": "ada", "value": {"total": 5}}])

    consumer = Consumer({**KAFKA, "group.id": "billing", "auto.offset.reset": "earliest"})
    consumer.subscribe(["orders"])
    assert json.loads(consumer.poll(10).value()) == {"total": 5}
    consumer.close()

    assert broker("POST", "/groups/billing/wait", {"caughtUp": True})["lag"] == 0
