# Grafana's view of one rknnd. Copy it to /etc/grafana/provisioning/datasources/.
# It needs the Infinity plugin: grafana cli plugins install yesoreyeram-infinity-datasource
apiVersion: 1
datasources:
  - name: rknnd
    type: yesoreyeram-infinity-datasource
    url: http://127.0.0.1:8480
    # If rknnd has a token, send it as the password:
    #basicAuth: true
    #basicAuthUser: grafana
    #secureJsonData:
    #  basicAuthPassword: $RKNND_HTTP_TOKEN
    jsonData:
      #auth_method: basicAuth
      allowedHosts: ["http://127.0.0.1:8480"]
