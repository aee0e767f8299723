use crate::Values;
use futures::{stream, StreamExt};
use samsa::prelude::*;

fn addresses(bootstrap: &str) -> Vec<BrokerAddress> {
    let (host, port) = bootstrap.rsplit_once(':').expect("host:port");
    vec![BrokerAddress { host: host.into(), port: port.parse().expect("a port") }]
}

fn describe(error: Error) -> String {
    format!("{error:?}")
}

pub async fn produce(bootstrap: &str, topic: &str, codec: &str, values: &[&str]) -> Values {
    let mut builder =
        ProducerBuilder::<TcpConnection>::new(addresses(bootstrap), vec![topic.into()]).await.map_err(describe)?;
    builder.required_acks(1);
    match codec {
        "gzip" => builder.compression(Compression::Gzip),
        "snappy" => builder.compression(Compression::Snappy),
        "lz4" => builder.compression(Compression::Lz4),
        "zstd" => builder.compression(Compression::Zstd),
        _ => &mut builder,
    };
    let messages = values.iter().map(|value| ProduceMessage {
        topic: topic.into(),
        partition_id: 0,
        key: None,
        value: Some(value.to_string().into()),
        headers: vec![],
    });
    let replies = builder.build_from_stream(stream::iter([messages.collect::<Vec<_>>()])).await;
    let replies = Box::pin(replies).next().await.ok_or("no reply")?;
    match replies[0].as_ref().ok_or("no reply")?.responses[0].partition_responses[0].error_code {
        KafkaCode::None => Ok(vec![]),
        code => Err(format!("{code:?}").into()),
    }
}

pub async fn consume(bootstrap: &str, topic: &str, group: &str, count: usize) -> Values {
    let partitions = TopicPartitionsBuilder::new().assign(topic.into(), vec![0]).build();
    let builder = ConsumerGroupBuilder::<TcpConnection>::new(addresses(bootstrap), group.into(), partitions);
    // Its stream cannot leave the group, so the next member waits out this one's rebalance timeout.
    let member = builder.await.map_err(describe)?.rebalance_timeout_ms(1000).build().await.map_err(describe)?;
    let mut batches = Box::pin(member.into_stream());
    let mut values = vec![];
    loop {
        // It commits a batch when asked for the next one.
        let finished = values.len() >= count;
        let batch = batches.next().await.ok_or("the stream ended")?.map_err(describe)?;
        values.extend(batch.map(|message| String::from_utf8_lossy(&message.value).into_owned()));
        if finished {
            return Ok(values);
        }
    }
}
