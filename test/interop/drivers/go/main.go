// The contract that driver.ts describes, after a first argument that names the library.
package main

import (
	"bufio"
	"fmt"
	"os"
	"strconv"
	"strings"
)

var library, bootstrap, protocol = os.Args[1], os.Args[2], os.Args[3]

type driver interface {
	produce(topic, codec string, values []string)
	consume(topic, group string, count int) []string
	copy(topic, group string, count int, target string, commit bool) []string
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func main() {
	client := map[string]driver{"franz-go": franzDriver{}, "sarama": saramaDriver{}}[library]
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var values []string
		switch words := strings.Fields(lines.Text()); words[0] {
		case "produce":
			client.produce(words[1], words[2], words[3:])
		case "consume":
			values = client.consume(words[1], words[2], must(strconv.Atoi(words[3])))
		case "copy":
			values = client.copy(words[1], words[2], must(strconv.Atoi(words[3])), words[4], words[5] == "commit")
		default:
			panic("unknown step " + words[0])
		}
		fmt.Println(strings.Join(values, " "))
	}
}
