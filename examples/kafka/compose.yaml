# A broker for pipeline.js, on the loopback address: docker compose -f examples/kafka/compose.yaml up -d
services:
  kafka:
    image: apache/kafka:4.1.1
    ports:
      - 127.0.0.1:9092:9092
