# rknnd run --config rknnd.yaml       use it
# rknnd check-config rknnd.yaml       check it
# kill -HUP PID                       have the daemon read it again
#
# Every key is optional, and is a flag of `rknnd run` without its dashes: see
# `rknnd run --help`. Flags beat RKNND_* variables, which beat this file. Paths
# are relative to this file.

# Each subject that matches is a sensor. Quote patterns that start with * or >.
subjects: [sensors.>]
# Outputs go to rknnd.KIND.SENSOR, as json, msgpack or influx.
prefix: rknnd
format: json

# Without a server or a context, rknnd embeds a NATS server on 127.0.0.1:4222.
# server: nats://bus.example.com:4222
# creds: rknnd.creds

# Or be a client of your MQTT broker; configs/mqtt has whole examples.
# broker: mqtt://localhost:1883
# topics: [zigbee2mqtt/#]

# The dashboard, the API, metrics and probes; or off. Beyond loopback they need
# a token, best given as RKNND_HTTP_TOKEN.
# http: 127.0.0.1:8480
# http-host: [plant.example.com]
# http-commands: true

# Where sensors are saved. The default is rknnd in the user's state folder.
# data: /var/lib/rknnd
# forget-after: 90d

# Keep samples in JetStream while rknnd is away, and share them among instances.
# durable: true

# Settings for all sensors; these are the defaults. Counts are samples, and
# durations are in the sensor's own time.
window: 2000
refit-every: 250
horizon: auto # 50 usual intervals
steps: 50

# Settings for some sensors, on top of those above. The first match applies, so
# narrow patterns come first.
sensors:
  # The valve drives the tank. It is not predicted, and a request can plan it.
  - match: sensors.example.tank.*
    inputs: [valve]
    horizon: 10m
    # The level cannot be negative, and an event warns before it passes 80.
    bounds: ["level=0:"]
    alert: ["level=:80"]
    # Start new tanks from what `rknnd fit --model tank.json` learned,
    # and with pin-model never refit it.
    # start-model: tank.json
    # pin-model: true

  # Rooms that follow the weather and the calendar, fill each other's gaps, and
  # get a row every quarter of an hour.
  # - match: sensors.example.room.*
  #   inputs: ["outdoor=@sensors.example.weather:temp"]
  #   holidays: DE-BY
  #   peers: [sensors.example.room.*]
  #   every: 15m
  #   events: [silent, drift]
  #   notify: https://chat.example.com/hooks/plant

  # A heading that wraps from 359 to 0.
  - match: sensors.example.vane
    angles: [heading]
    angle-unit: deg

  # A logger that sends several probes on one subject, in local time, with -200
  # for no reading.
  - match: sensors.example.logger.>
    sensor-by: probe
    time-zone: Europe/Berlin
    date-order: dmy
    missing: [-200]
    # From the data sheet; 0 passes a channel through.
    noise: [temperature=0.3]
    window-age: 14d
