"""Reads schemas and payloads as JSON on stdin, and prints why fastavro or protobuf refuses each payload, or null."""

import io
import json
import sys

import fastavro
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory
from google.protobuf import any_pb2, duration_pb2, empty_pb2, field_mask_pb2, struct_pb2, timestamp_pb2, wrappers_pb2

WELL_KNOWN = [any_pb2, duration_pb2, empty_pb2, field_mask_pb2, struct_pb2, timestamp_pb2, wrappers_pb2]

# Python's dates end at the year 9999. Avro's do not, so times are read as the integers that they are.
for name in list(fastavro.read.LOGICAL_READERS):
    if "time" in name or "date" in name:
        del fastavro.read.LOGICAL_READERS[name]


def avro_reader(schema):
    parsed = fastavro.parse_schema(schema)

    def read(payload):
        stream = io.BytesIO(payload)
        fastavro.schemaless_reader(stream, parsed)
        if stream.read(1):
            raise ValueError("bytes left over")

    return read


def protobuf_reader(descriptor):
    pool = descriptor_pool.DescriptorPool()
    for module in WELL_KNOWN:
        pool.AddSerializedFile(module.DESCRIPTOR.serialized_pb)
    pool.Add(json_format.ParseDict(descriptor, descriptor_pb2.FileDescriptorProto()))
    message = message_factory.GetMessageClass(pool.FindMessageTypeByName("M0"))

    def read(payload):
        if not message.FromString(payload).IsInitialized():
            raise ValueError("a required field is missing")

    return read


def verdict(read, payload):
    try:
        read(bytes.fromhex(payload))
    except Exception as error:
        return f"{type(error).__name__}: {error}"[:200]
    return None


READERS = {"avsc": avro_reader, "proto": protobuf_reader}
results = []
for case in json.load(sys.stdin):
    reader = READERS[case["extension"]](case["schema"])
    results.append([verdict(reader, payload) for payload in case["payloads"]])
json.dump(results, sys.stdout)
