from contextlib import closing

from confluent_kafka import Consumer, KafkaException, Producer
from steps import BOOTSTRAP, PROTOCOL, serve


def send(producer, topic, values):
    errors = []
    for value in values:
        producer.produce(topic, value, on_delivery=lambda error, _: errors.append(error))
    producer.flush()
    if any(errors):
        raise RuntimeError(errors)


def join(topic, group):
    consumer = Consumer({
        "bootstrap.servers": BOOTSTRAP,
        "group.id": group,
        "group.protocol": PROTOCOL,
        "auto.offset.reset": "earliest",
        "enable.auto.commit": False,
        "isolation.level": "read_committed",
    })
    consumer.subscribe([topic])
    return closing(consumer)


def read(consumer, count):
    messages = consumer.consume(int(count))
    for message in messages:
        if message.error():
            raise KafkaException(message.error())
    return [message.value() for message in messages]


def produce(topic, codec, *values):
    producer = Producer({"bootstrap.servers": BOOTSTRAP, "compression.type": codec, "enable.idempotence": True})
    send(producer, topic, values)


def consume(topic, group, count):
    with join(topic, group) as consumer:
        values = read(consumer, count)
        consumer.commit(asynchronous=False)
        return values


def copy(topic, group, count, target, outcome):
    producer = Producer({"bootstrap.servers": BOOTSTRAP, "transactional.id": group})
    producer.init_transactions()
    with join(topic, group) as consumer:
        values = read(consumer, count)
        producer.begin_transaction()
        send(producer, target, values)
        offsets = consumer.position(consumer.assignment())
        producer.send_offsets_to_transaction(offsets, consumer.consumer_group_metadata())
        if outcome == "commit":
            producer.commit_transaction()
        else:
            producer.abort_transaction()
        return values


serve(produce, consume, copy)
