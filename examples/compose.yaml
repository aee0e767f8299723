# docker compose -f examples/compose.yaml up --build
#
# From the host:          localhost:9092, and http://localhost:8081
# From other containers:  kafka:19092, and http://kafka:8081
services:
  kafka:
    build: ..
    hostname: kafka
    command: ["--schemas", "/schemas", "--topic", "person:3"]
    ports:
      - "127.0.0.1:9092:9092"
      - "127.0.0.1:8081:8081"
    volumes:
      - data:/data
      - ./schemas:/schemas:ro

  # Stands for your application.
  generator:
    build: ..
    command: ["generator", "person", "--count", "100"]
    environment:
      KAFKA_BOOTSTRAP_SERVERS: kafka:19092
    healthcheck:
      disable: true
    depends_on:
      kafka:
        condition: service_healthy

volumes:
  data:
