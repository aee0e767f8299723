from pykafka import KafkaClient
from pykafka.common import CompressionType, OffsetType
from steps import BOOTSTRAP, serve

# Topics hold only a weak reference to their client.
client = KafkaClient(hosts=BOOTSTRAP)


def produce(topic, codec, *values):
    compression = getattr(CompressionType, codec.upper())
    options = {"compression": compression, "delivery_reports": True, "linger_ms": 50}
    with client.topics[topic].get_producer(**options) as producer:
        for value in values:
            producer.produce(value.encode())
        for _ in values:
            _, error = producer.get_delivery_report()
            if error:
                raise error


def consume(topic, group, count):
    consumer = client.topics[topic].get_balanced_consumer(
        group.encode(), managed=True, auto_offset_reset=OffsetType.EARLIEST
    )
    values = [consumer.consume().value for _ in range(int(count))]
    consumer.commit_offsets()
    consumer.stop()
    return values


serve(produce, consume)
