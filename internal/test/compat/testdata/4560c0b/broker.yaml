broker: mqtts://hub.example.com:8883
topics: [zigbee2mqtt/#, +/sensor/+/state]
exclude: [zigbee2mqtt/Hall lamp]
broker-user: rknnd
broker-password: example
broker-ca: server.pem
broker-cert: server.pem
broker-key: server.key
broker-client-id: rknnd-1
sensors:
  - match: zigbee2mqtt/Living room
    horizon: 6h
