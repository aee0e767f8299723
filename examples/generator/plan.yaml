kafka:
  clusterEndpoint: localhost:9092
  security: none
producers:
  - name: shipments
    topic: shipments
    numberOfMessages: 50
    avro:
      schema:
        raw:
          type: record
          name: Shipment
          fields:
            - { name: crates, type: int }
            - { name: sent, type: { type: long, logicalType: timestamp-millis } }
            - name: route
              type: [null, { type: record, name: Depot, fields: [{ name: city, type: string }] }]
            - name: stops
              type: { type: array, items: { type: record, name: Stop, fields: [{ name: name, type: string }] } }
      generationRules:
        key: code
        int: digit
        .sent: now
        .route.Depot.city: city
        .stops.len(): digit
        .stops.name: city
      generators:
        code: "{string}[P-]{1}[A-Z|0-9]{8}"
        digit: "{int}[1|2|3]{1}"
        now: "{long}[timestamp_ms()]{1}"
        city: "{string}[Tromsø|Lima|São Paulo]{1}"
