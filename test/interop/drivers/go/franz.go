package main

import (
	"context"

	"github.com/twmb/franz-go/pkg/kgo"
)

type franzDriver struct{}

var ctx = context.Background()

func franzMember(topic, group string) []kgo.Opt {
	options := []kgo.Opt{
		kgo.SeedBrokers(bootstrap),
		kgo.ConsumeTopics(topic),
		kgo.ConsumerGroup(group),
		kgo.DisableAutoCommit(),
		kgo.FetchIsolationLevel(kgo.ReadCommitted()),
	}
	if protocol == "consumer" {
		options = append(options, kgo.ServerSideBalancer())
	}
	return options
}

func franzSend(client *kgo.Client, topic string, values []string) {
	var records []*kgo.Record
	for _, value := range values {
		records = append(records, &kgo.Record{Topic: topic, Value: []byte(value)})
	}
	check(client.ProduceSync(ctx, records...).FirstErr())
}

func franzRead(poll func(context.Context) kgo.Fetches, count int) (values []string) {
	for len(values) < count {
		fetches := poll(ctx)
		check(fetches.Err())
		fetches.EachRecord(func(record *kgo.Record) { values = append(values, string(record.Value)) })
	}
	return values
}

func (franzDriver) produce(topic, codec string, values []string) {
	codecs := map[string]kgo.CompressionCodec{
		"none":   kgo.NoCompression(),
		"gzip":   kgo.GzipCompression(),
		"snappy": kgo.SnappyCompression(),
		"lz4":    kgo.Lz4Compression(),
		"zstd":   kgo.ZstdCompression(),
	}
	client := must(kgo.NewClient(kgo.SeedBrokers(bootstrap), kgo.ProducerBatchCompression(codecs[codec])))
	defer client.Close()
	franzSend(client, topic, values)
}

func (franzDriver) consume(topic, group string, count int) []string {
	client := must(kgo.NewClient(franzMember(topic, group)...))
	defer client.Close()
	values := franzRead(client.PollFetches, count)
	check(client.CommitUncommittedOffsets(ctx))
	return values
}

func (franzDriver) copy(topic, group string, count int, target string, commit bool) []string {
	session := must(kgo.NewGroupTransactSession(append(franzMember(topic, group), kgo.TransactionalID(group))...))
	defer session.Close()
	values := franzRead(session.PollFetches, count)
	check(session.Begin())
	franzSend(session.Client(), target, values)
	if must(session.End(ctx, kgo.TransactionEndTry(commit))) != commit {
		panic("the transaction was aborted")
	}
	return values
}
