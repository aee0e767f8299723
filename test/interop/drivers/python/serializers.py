"""Confluent's serializers against a broker and its registry: `serializers.py write|read BOOTSTRAP REGISTRY_URL`."""

import json
import sys

from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.schema_registry.error import SchemaRegistryError
from confluent_kafka.schema_registry.json_schema import JSONDeserializer, JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer, ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory, text_format, timestamp_pb2

action, bootstrap, url = sys.argv[1:]
registry = SchemaRegistryClient({"url": url})
VALUES = [{"item": {"sku": "a"}}, {"item": {"sku": "b"}, "note": "fragile"}]


def referring(text, kind, name, item):
    registry.register_schema(f"{kind}-item", Schema(json.dumps(item), kind))
    return Schema(json.dumps(text), kind, [SchemaReference(name, f"{kind}-item", 1)])


def avro(note):
    item = {"type": "record", "name": "shop.Item", "fields": [{"name": "sku", "type": "string"}]}
    extra = {"text": [{"name": "note", "type": "string", "default": ""}], "number": [{"name": "note", "type": "int"}]}
    order = {"type": "record", "name": "shop.Order", "fields": [{"name": "item", "type": "shop.Item"}, *extra.get(note, [])]}
    return AvroSerializer(registry, referring(order, "AVRO", "shop.Item", item))


def json_schema(note):
    item = {"type": "object", "properties": {"sku": {"type": "string"}}}
    extra = {"text": {"note": {"type": "string"}}, "number": {"note": {"type": "integer"}}}
    properties = {"item": {"$ref": "item.json"}, **extra.get(note, {})}
    order = {"title": "Order", "type": "object", "properties": properties, "additionalProperties": False}
    return JSONSerializer(referring(order, "JSON", "item.json", item), registry)


def order_class(note):
    """A nested message that follows a map's entry, so that its indexes are not those of a plain count."""
    kind = {"text": "TYPE_STRING", "number": "TYPE_INT32"}.get(note)
    extra = f'field {{ name: "note" number: 2 label: LABEL_OPTIONAL type: {kind} }}' if kind else ""
    files = [
        """name: "shop/item.proto" package: "shop" syntax: "proto3" dependency: "google/protobuf/timestamp.proto"
        message_type { name: "Item" oneof_decl { name: "_sku" }
          field { name: "sku" number: 1 label: LABEL_OPTIONAL type: TYPE_STRING oneof_index: 0 proto3_optional: true }
          field { name: "at" number: 2 label: LABEL_OPTIONAL type: TYPE_MESSAGE type_name: ".google.protobuf.Timestamp" } }""",
        """name: "shop/order.proto" package: "shop" syntax: "proto3" dependency: "shop/item.proto"
        message_type { name: "First" }
        message_type { name: "Book"
          field { name: "tags" number: 1 label: LABEL_REPEATED type: TYPE_MESSAGE type_name: ".shop.Book.TagsEntry" }
          nested_type { name: "TagsEntry" options { map_entry: true }
            field { name: "key" number: 1 label: LABEL_OPTIONAL type: TYPE_STRING }
            field { name: "value" number: 2 label: LABEL_OPTIONAL type: TYPE_INT32 } }
          nested_type { name: "Order" %s
            field { name: "item" number: 1 label: LABEL_OPTIONAL type: TYPE_MESSAGE type_name: ".shop.Item" } } }""" % extra,
    ]
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(timestamp_pb2.DESCRIPTOR.serialized_pb)
    for text in files:
        pool.AddSerializedFile(text_format.Parse(text, descriptor_pb2.FileDescriptorProto()).SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("shop.Book.Order"))


def protobuf(note):
    order = order_class(note)
    serialize = ProtobufSerializer(order, registry)
    return lambda value, context: serialize(json_format.ParseDict(value, order()), context)


def write(topic, serializer_for):
    context = SerializationContext(topic, MessageField.VALUE)
    producer = Producer({"bootstrap.servers": bootstrap})
    errors = []
    for note, value in zip([None, "text"], VALUES):
        payload = serializer_for(note)(value, context)
        producer.produce(topic, payload, on_delivery=lambda error, _: errors.append(error and error.name()))
    producer.flush(30)
    producer.produce(topic, payload[:-1], on_delivery=lambda error, _: errors.append(error and error.name()))
    producer.flush(30)
    try:
        serializer_for("number")({"item": {"sku": "c"}, "note": 1}, context)
    except SchemaRegistryError as error:
        return {"errors": errors, "incompatible": error.http_status_code}


def read(topic, deserialize):
    consumer = Consumer({"bootstrap.servers": bootstrap, "group.id": "g", "fetch.wait.max.ms": 10})
    consumer.assign([TopicPartition(topic, 0, 0)])
    payloads = [message.value() for message in consumer.consume(2, 30)]
    consumer.close()
    return [deserialize(payload, SerializationContext(topic, MessageField.VALUE)) for payload in payloads]


if action == "write":
    result = {"avro": write("avro", avro), "json": write("json", json_schema), "protobuf": write("protobuf", protobuf)}
else:
    messages = read("protobuf", ProtobufDeserializer(order_class("text"), {}, registry))
    result = {
        "avro": read("avro", AvroDeserializer(registry)),
        "json": read("json", JSONDeserializer(None, schema_registry_client=registry)),
        "protobuf": [json_format.MessageToDict(message) for message in messages],
    }
print(json.dumps(result))
