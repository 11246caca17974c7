package main

import (
	"cmp"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/transport/mqtt"
)

// brokerFlags make the daemon a client of an MQTT broker. A zero field is unset.
type brokerFlags struct {
	Broker          string   `group:"MQTT broker" placeholder:"URL" help:"Take samples from this broker and publish the outputs to it: mqtt://HOST:1883, or mqtts://HOST:8883 for TLS."`
	Topics          []string `group:"MQTT broker" placeholder:"FILTER" help:"Topics that carry samples, such as zigbee2mqtt/# (default: sensors/#)."`
	Exclude         []string `group:"MQTT broker" placeholder:"FILTER" help:"Topics to pass over, besides commands and availability."`
	BrokerUser      string   `group:"MQTT broker" placeholder:"NAME" help:"User to log in as."`
	BrokerPassword  string   `group:"MQTT broker" placeholder:"SECRET" help:"That user's password. Prefer the variable: others can see flags."`
	BrokerCA        string   `group:"MQTT broker" name:"broker-ca" placeholder:"FILE" help:"Authority that signed the broker's certificate (default: the system's)."`
	BrokerCert      string   `group:"MQTT broker" placeholder:"FILE" help:"Client certificate."`
	BrokerKey       string   `group:"MQTT broker" placeholder:"FILE" help:"Its private key."`
	BrokerClientID  string   `group:"MQTT broker" name:"broker-client-id" placeholder:"ID" help:"Client id (default: rknnd and random letters)."`
	BrokerMaxPacket sizeFlag `group:"MQTT broker" placeholder:"BYTES" help:"The largest packet that the broker takes. Outputs are split to fit (default: found when it hangs up)."`
	Discovery       string   `group:"MQTT broker" placeholder:"homeassistant" help:"Show each sensor's states, far forecasts and problems as entities in Home Assistant."`
}

// unlessFrom returns value, unless it comes from one of the nats tool's variables, which a shell may set for that tool's sake alone.
func unlessFrom(variable, value string) string {
	if value == os.Getenv(variable) {
		return ""
	}
	return value
}

// usesBus reports whether there is NATS. Beside a broker, that must be asked for.
func (f *daemonFlags) usesBus() bool {
	return f.Broker == "" || f.Listen+unlessFrom("NATS_URL", f.Server)+unlessFrom("NATS_CONTEXT", f.Context) != ""
}

func (f *daemonFlags) broker() mqtt.Config {
	c := mqtt.Config{
		URL: f.Broker, User: f.BrokerUser, Password: f.BrokerPassword, ClientID: f.BrokerClientID,
		CAFile: f.BrokerCA, CertFile: f.BrokerCert, KeyFile: f.BrokerKey, Topics: trimmed(f.Topics), Exclude: trimmed(f.Exclude),
		MaxPacket: int(min(f.BrokerMaxPacket, math.MaxInt32)), Discovery: f.Discovery, Version: buildVersion(),
	}
	if !f.usesBus() { // its credentials can only be meant for the broker
		c.User, c.Password = cmp.Or(c.User, unlessFrom("NATS_USER", f.User)), cmp.Or(c.Password, unlessFrom("NATS_PASSWORD", f.Password))
		c.CAFile = cmp.Or(c.CAFile, unlessFrom("NATS_CA", f.TLSCA))
		c.CertFile, c.KeyFile = cmp.Or(c.CertFile, unlessFrom("NATS_CERT", f.TLSCert)), cmp.Or(c.KeyFile, unlessFrom("NATS_KEY", f.TLSKey))
	}
	return c
}

// checkTransports reports a wrong combination of the broker's and the bus's settings, without touching the network.
func (f *daemonFlags) checkTransports(dataDir string) error {
	switch {
	case f.Broker == "" && strings.HasPrefix(f.Server, "mqtt"):
		return usagef("--server is for NATS; give an MQTT broker as --broker")
	case f.Broker == "" && len(f.Topics)+len(f.Exclude) > 0:
		return usagef("--topics and --exclude choose among the topics of --broker, which is not set; on NATS, use --subjects")
	case f.Broker == "" && (f.Discovery != "" || f.BrokerMaxPacket != 0):
		return usagef("--discovery and --broker-max-packet are for --broker, which is not set")
	case f.Broker == "":
	case f.Durable || f.MQTT != "" || f.WebSocket != "":
		return usagef("--durable, --mqtt and --websocket are for samples on NATS, but they are to come from --broker; drop one or the other")
	case !slices.Equal(f.subjects(), []string{engine.DefaultSubjects}):
		return usagef("--subjects is for samples on NATS; with --broker, use --topics")
	default:
		if err := f.broker().Validate(f.prefix()); err != nil {
			return usageError{err}
		}
	}
	if !f.usesBus() {
		return nil
	}
	return f.busFlags.check(dataDir, f.prefix())
}

// sensorPatterns returns the patterns of the sensors' subjects, wherever their samples come from.
func (f *daemonFlags) sensorPatterns() []string {
	if f.Broker != "" {
		return f.broker().Patterns()
	}
	return f.subjects()
}

// rulePattern returns the subject pattern for a rule's match, which with a broker may be a topic filter.
func (f *daemonFlags) rulePattern(match string) string {
	if f.Broker != "" && strings.ContainsAny(match, "/ +#") {
		return mqtt.Pattern(match)
	}
	return match
}

// route says where the samples come from and where the outputs go, as the user writes them.
func (f *daemonFlags) route() (inputs []string, outputs string) {
	if f.Broker != "" {
		return f.broker().Filters(), mqtt.TopicPrefix(f.prefix()) + "/#"
	}
	return f.subjects(), f.prefix() + ".>"
}
