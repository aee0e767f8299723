use crate::Values;
use kafka::client::{Compression, FetchOffset, GroupOffsetStorage};
use kafka::consumer::Consumer;
use kafka::producer::{Producer, Record};

pub fn produce(bootstrap: &str, topic: &str, codec: &str, values: &[&str]) -> Values {
    let compression = match codec {
        "gzip" => Compression::GZIP,
        "snappy" => Compression::SNAPPY,
        _ => Compression::NONE,
    };
    let mut producer = Producer::from_hosts(vec![bootstrap.into()]).with_compression(compression).create()?;
    let records: Vec<_> = values.iter().map(|value| Record::from_value(topic, *value)).collect();
    for topic in producer.send_all(&records)? {
        for partition in topic.partition_confirms {
            partition.offset.map_err(|code| format!("{code:?}"))?;
        }
    }
    Ok(vec![])
}

/// This crate commits under a group's name, but never joins the group.
pub fn consume(bootstrap: &str, topic: &str, group: &str, count: usize) -> Values {
    let mut consumer = Consumer::from_hosts(vec![bootstrap.into()])
        .with_topic(topic.into())
        .with_group(group.into())
        .with_fallback_offset(FetchOffset::Earliest)
        .with_offset_storage(Some(GroupOffsetStorage::Kafka))
        .create()?;
    let mut values = vec![];
    while values.len() < count {
        for set in consumer.poll()?.iter() {
            values.extend(set.messages().iter().map(|message| String::from_utf8_lossy(message.value).into_owned()));
            consumer.consume_messageset(set)?;
        }
    }
    consumer.commit_consumed()?;
    Ok(values)
}
