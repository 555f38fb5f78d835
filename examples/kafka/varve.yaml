# What pipeline.js does with the library, as a server: npx varve serve --data ./data --config examples/kafka/varve.yaml
connectors:
  - type: kafka
    brokers: [127.0.0.1:9092]
    topics: [varve-example]
    table: requests
    tags: [route]
    keyTag: host
