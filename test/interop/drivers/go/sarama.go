package main

import (
	"context"

	"github.com/IBM/sarama"
)

type saramaDriver struct{}

func saramaConfig() *sarama.Config {
	config := sarama.NewConfig()
	config.Version = sarama.MaxVersion
	config.Net.MaxOpenRequests = 1
	config.Producer.Idempotent = true
	config.Producer.RequiredAcks = sarama.WaitForAll
	config.Producer.Return.Successes = true
	config.Consumer.IsolationLevel = sarama.ReadCommitted
	config.Consumer.Offsets.Initial = sarama.OffsetOldest
	config.Consumer.Offsets.AutoCommit.Enable = false
	return config
}

func saramaSend(producer sarama.SyncProducer, topic string, values []string) {
	var messages []*sarama.ProducerMessage
	for _, value := range values {
		messages = append(messages, &sarama.ProducerMessage{Topic: topic, Value: sarama.StringEncoder(value)})
	}
	check(producer.SendMessages(messages))
}

// Reads count values, then calls finish while it is still a member.
type saramaReader struct {
	count  int
	values []string
	finish func(session sarama.ConsumerGroupSession, last *sarama.ConsumerMessage, values []string)
}

func (*saramaReader) Setup(sarama.ConsumerGroupSession) error   { return nil }
func (*saramaReader) Cleanup(sarama.ConsumerGroupSession) error { return nil }

func (reader *saramaReader) ConsumeClaim(session sarama.ConsumerGroupSession, claim sarama.ConsumerGroupClaim) error {
	for message := range claim.Messages() {
		reader.values = append(reader.values, string(message.Value))
		if len(reader.values) == reader.count {
			reader.finish(session, message, reader.values)
			break
		}
	}
	return nil
}

func (reader *saramaReader) read(topic, group string) []string {
	consumer := must(sarama.NewConsumerGroup([]string{bootstrap}, group, saramaConfig()))
	check(consumer.Consume(context.Background(), []string{topic}, reader))
	check(consumer.Close())
	return reader.values
}

func (saramaDriver) produce(topic, codec string, values []string) {
	config := saramaConfig()
	check(config.Producer.Compression.UnmarshalText([]byte(codec)))
	producer := must(sarama.NewSyncProducer([]string{bootstrap}, config))
	saramaSend(producer, topic, values)
	check(producer.Close())
}

func (saramaDriver) consume(topic, group string, count int) []string {
	finish := func(session sarama.ConsumerGroupSession, last *sarama.ConsumerMessage, _ []string) {
		session.MarkMessage(last, "")
		session.Commit()
	}
	return (&saramaReader{count: count, finish: finish}).read(topic, group)
}

func (saramaDriver) copy(topic, group string, count int, target string, commit bool) []string {
	config := saramaConfig()
	config.Producer.Transaction.ID = group
	producer := must(sarama.NewSyncProducer([]string{bootstrap}, config))
	finish := func(_ sarama.ConsumerGroupSession, last *sarama.ConsumerMessage, values []string) {
		check(producer.BeginTxn())
		saramaSend(producer, target, values)
		check(producer.AddMessageToTxn(last, group, nil))
		if commit {
			check(producer.CommitTxn())
		} else {
			check(producer.AbortTxn())
		}
		check(producer.Close())
	}
	return (&saramaReader{count: count, finish: finish}).read(topic, group)
}
