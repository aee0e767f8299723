"""For releases 2.0 and 3.0. Only the latter has transactions."""

from contextlib import closing

from kafka import KafkaConsumer, KafkaProducer, OffsetAndMetadata
from steps import BOOTSTRAP, serve

HAS_TRANSACTIONS = hasattr(KafkaProducer, "init_transactions")


def send(producer, topic, values):
    for future in [producer.send(topic, value) for value in values]:
        future.get()


def join(topic, group):
    isolation = {"isolation_level": "read_committed"} if HAS_TRANSACTIONS else {}
    return closing(KafkaConsumer(
        topic,
        bootstrap_servers=BOOTSTRAP,
        group_id=group,
        auto_offset_reset="earliest",
        enable_auto_commit=False,
        **isolation,
    ))


def read(consumer, count):
    return [next(consumer).value for _ in range(int(count))]


def produce(topic, codec, *values):
    compression = None if codec == "none" else codec
    with closing(KafkaProducer(bootstrap_servers=BOOTSTRAP, compression_type=compression)) as producer:
        send(producer, topic, [value.encode() for value in values])


def consume(topic, group, count):
    with join(topic, group) as consumer:
        values = read(consumer, count)
        consumer.commit()
        return values


def copy(topic, group, count, target, outcome):
    producer = KafkaProducer(bootstrap_servers=BOOTSTRAP, transactional_id=group)
    producer.init_transactions()
    with closing(producer), join(topic, group) as consumer:
        values = read(consumer, count)
        producer.begin_transaction()
        send(producer, target, values)
        offsets = {held: OffsetAndMetadata(consumer.position(held), "", -1) for held in consumer.assignment()}
        producer.send_offsets_to_transaction(offsets, consumer.group_metadata())
        if outcome == "commit":
            producer.commit_transaction()
        else:
            producer.abort_transaction()
        return values


serve(produce, consume, copy)
