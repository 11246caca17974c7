server: tls://bus.example.com:4222
creds: rknnd.creds
tlscert: client.pem
tlskey: client.key
tlsca: authority.pem
tlsfirst: true
inbox-prefix: _INBOX_rknnd
js-domain: hub
format: influx
data: off
http: off
solver: paper
hidden: [8, 8]
tableau: 2/3; 1/4,3/4
paper-steps: 3
paper-decay: 0.8
paper-gamma: 1e-4
paper-beta: 1e-7
