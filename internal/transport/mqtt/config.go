package mqtt

import (
	"cmp"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/rknnd/rknnd/internal/transport/lanes"
	"github.com/rknnd/rknnd/internal/transport/mqtt/homeassistant"
)

// DefaultTopics carry the readings unless others are given.
const DefaultTopics = "sensors/#"

// Config says which broker to join, and what to read there.
type Config struct {
	// URL is mqtt://HOST[:1883] or mqtts://HOST[:8883], and may hold a user and a password.
	URL string
	// User and Password beat those of the URL.
	User, Password string
	// CAFile is the authority that signed the broker's certificate. CertFile and KeyFile are the client's.
	CAFile, CertFile, KeyFile string
	// ClientID is random by default, so that two instances do not push each other off the broker.
	ClientID string
	// Topics and Exclude are topic filters.
	Topics, Exclude []string
	// MaxPacket is the largest packet in bytes that the broker takes, or 0 if that is not known.
	MaxPacket int
	// Discovery is empty, homeassistant, or homeassistant=PREFIX for another prefix than its default.
	Discovery string
	// Version is rknnd's, for discovery.
	Version string

	// Lanes has the store and the upkeep. Its Subjects are filled in.
	Lanes lanes.Config
	// Beside, if not nil, starts something that feeds the same sensors. Its stop is called before they are saved.
	Beside func(*lanes.Lanes) (stop func(), err error)
	// Ready is called once the subscriptions are first in place.
	Ready func()
}

// Validate reports the first setting that cannot be used with outputs under prefix. It does not touch the network.
func (c Config) Validate(prefix string) error {
	_, brokerErr := c.broker()
	_, selectionErr := c.selection(prefix)
	return cmp.Or(brokerErr, selectionErr)
}

// Address returns the broker's URL without its secrets, or "" if it is none.
func (c Config) Address() string {
	b, err := c.address()
	if err != nil {
		return ""
	}
	return b.String()
}

// Filters returns the topics that are asked for.
func (c Config) Filters() []string {
	if len(c.Topics) == 0 {
		return []string{DefaultTopics}
	}
	return c.Topics
}

// Patterns returns the subject patterns of the sensors on those topics.
func (c Config) Patterns() (patterns []string) {
	for _, f := range c.Filters() {
		patterns = append(patterns, Pattern(f))
		if parent, ok := strings.CutSuffix(f, "/#"); ok { // unlike >, # also matches no level at all
			patterns = append(patterns, Pattern(parent))
		}
	}
	return patterns
}

// TopicPrefix returns the first levels of the outputs' topics, for the prefix of their subjects.
func TopicPrefix(prefix string) string { return strings.ReplaceAll(prefix, ".", "/") }

// A broker is what it takes to connect.
type broker struct {
	host                     string // with its port
	secure                   bool
	tls                      *tls.Config
	user, password, clientID string
}

func (b *broker) String() string {
	if b.secure {
		return "mqtts://" + b.host
	}
	return "mqtt://" + b.host
}

// errURL does not repeat the URL, which may hold a password.
var errURL = errors.New("broker: give a URL such as mqtt://HOST:1883 or mqtts://HOST:8883, with %XX for a password's punctuation")

func (c Config) address() (*broker, error) {
	text := c.URL
	if !strings.Contains(text, "://") {
		text = "mqtt://" + text
	}
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return nil, errURL
	}
	b, port := &broker{}, "1883"
	switch u.Scheme {
	case "mqtt", "tcp":
	case "mqtts", "ssl", "tls":
		b.secure, port = true, "8883"
	default:
		return nil, errURL
	}
	password, _ := u.User.Password()
	b.host, b.user, b.password = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port)), cmp.Or(c.User, u.User.Username()), cmp.Or(c.Password, password)
	b.tls = &tls.Config{ServerName: u.Hostname(), MinVersion: tls.VersionTLS12}
	return b, nil
}

func (c Config) broker() (*broker, error) {
	// Every broker must take an id of 23 letters and digits.
	const randomLetters = 12
	b, err := c.address()
	switch {
	case err != nil:
		return nil, err
	case b.password != "" && b.user == "":
		return nil, errors.New("broker: a password needs a user, from --broker-user")
	case !b.secure && c.CAFile+c.CertFile+c.KeyFile != "":
		return nil, fmt.Errorf("broker: certificates are for TLS, which %s does not use; write mqtts://", b)
	case c.MaxPacket != 0 && (c.MaxPacket < leastPacket || c.MaxPacket > largestPacket):
		return nil, fmt.Errorf("broker-max-packet is %d bytes; it must be %d to %d", c.MaxPacket, leastPacket, largestPacket)
	case (c.CertFile == "") != (c.KeyFile == ""):
		return nil, errors.New("broker: --broker-cert and --broker-key go together")
	}
	b.clientID = cmp.Or(c.ClientID, "rknnd"+rand.Text()[:randomLetters])
	if c.CAFile != "" {
		pem, err := os.ReadFile(c.CAFile)
		if err != nil {
			return nil, fmt.Errorf("broker-ca: %w", err)
		}
		if b.tls.RootCAs = x509.NewCertPool(); !b.tls.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("broker-ca: %s holds no certificate in PEM", c.CAFile)
		}
	}
	if c.CertFile != "" {
		// Read for each connection, so that a renewed certificate needs no restart.
		b.tls.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			pair, err := tls.LoadX509KeyPair(c.CertFile, c.KeyFile)
			return &pair, err
		}
		if _, err := b.tls.GetClientCertificate(nil); err != nil {
			return nil, fmt.Errorf("broker-cert: %w", err)
		}
	}
	return b, nil
}

func (c Config) discoveryPrefix() (string, error) {
	if c.Discovery == "" {
		return "", nil
	}
	system, prefix, given := strings.Cut(c.Discovery, "=")
	if !given {
		prefix = homeassistant.DefaultPrefix
	}
	if _, err := parseFilter(prefix); err != nil || system != "homeassistant" || strings.ContainsAny(prefix, "+#$") {
		return "", fmt.Errorf("discovery is %q; write homeassistant, or homeassistant=PREFIX if you have changed its discovery prefix", c.Discovery)
	}
	return prefix, nil
}

func (c Config) selection(prefix string) (*selection, error) {
	s := &selection{prefix: TopicPrefix(prefix)}
	if strings.ContainsAny(prefix, "+#") || strings.HasPrefix(prefix, "$") {
		return nil, fmt.Errorf("prefix: %q cannot start a topic; leave out +, # and $", prefix)
	}
	var err error
	if s.discovery, err = c.discoveryPrefix(); err != nil {
		return nil, err
	}
	for _, text := range c.Exclude {
		f, err := parseFilter(text)
		if err != nil {
			return nil, fmt.Errorf("exclude: %w", err)
		}
		s.exclude = append(s.exclude, f)
	}
	for _, text := range c.Filters() {
		f, err := parseFilter(text)
		switch {
		case err != nil:
			return nil, fmt.Errorf("topics: %w", err)
		case s.isOwn(text):
			return nil, fmt.Errorf("topics: %s holds rknnd's own outputs, which it never reads; choose another --prefix", text)
		case slices.ContainsFunc(s.exclude, func(e filter) bool { return e.covers(f) }):
			return nil, fmt.Errorf("exclude: it leaves nothing of the topics %s", text)
		}
		s.topics = append(s.topics, f)
	}
	return s, nil
}
