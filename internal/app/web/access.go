package web

import (
	"cmp"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Access says where the server listens and whom it answers.
type Access struct {
	// Address is DefaultAddress if empty. Port 0 is a free port.
	Address string
	// Token, if set, is demanded of every request but the probes.
	Token string
	// Hosts are the names by which the server may be reached, besides
	// localhost, IP addresses and the host in Address.
	Hosts []string
	// Commands lets those whom it answers mute, replace and forget sensors.
	Commands bool
}

// Validate reports an address that is malformed, or open to the network without a token.
func (a Access) Validate() error {
	host, port, err := net.SplitHostPort(cmp.Or(a.Address, DefaultAddress))
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return fmt.Errorf("--http %q is not HOST:PORT, such as %s, or off", a.Address, DefaultAddress)
	}
	if ip, _ := netip.ParseAddr(host); !ip.IsLoopback() && host != "localhost" && a.Token == "" {
		return fmt.Errorf("--http %s would show your data to anyone on the network; set RKNND_HTTP_TOKEN or --http-token", a.Address)
	}
	for _, name := range a.Hosts {
		if name == "" || strings.ContainsAny(name, "/* ") {
			return fmt.Errorf("--http-host %q is not a host's name, such as rknnd.example.com", name)
		}
	}
	return nil
}

// pagePolicy lets the dashboard load nothing but its own files, whatever a sensor is named.
const pagePolicy = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

func (a Access) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", pagePolicy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		switch host := hostName(r.Host); {
		case !a.knows(host):
			writeError(w, http.StatusForbidden, "this server does not answer to the name %q; if that is its name, add it with --http-host", host)
		case !a.admits(r):
			// The second challenge makes a browser ask for the token, as a password.
			w.Header()["Www-Authenticate"] = []string{`Bearer realm="rknnd"`, `Basic realm="rknnd", charset="UTF-8"`}
			writeError(w, http.StatusUnauthorized, "send the server's --http-token as a bearer token, or as the password with any user name")
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// knows stops DNS rebinding, where a foreign page reads from this server under the
// page's own name. That takes a name, so every IP address is safe.
func (a Access) knows(host string) bool {
	if _, err := netip.ParseAddr(host); err == nil || host == "localhost" {
		return true
	}
	return host == hostName(cmp.Or(a.Address, DefaultAddress)) ||
		slices.ContainsFunc(a.Hosts, func(name string) bool { return hostName(name) == host })
}

func hostName(address string) string {
	if host, _, err := net.SplitHostPort(address); err == nil {
		address = host
	}
	return strings.ToLower(strings.TrimSuffix(strings.Trim(address, "[]"), "."))
}

func (a Access) admits(r *http.Request) bool {
	if a.Token == "" {
		return true
	}
	_, given, _ := r.BasicAuth()
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		given = token
	}
	// Hashes have one length, so the comparison's time tells nothing of the token's.
	got, want := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(a.Token))
	return subtle.ConstantTimeCompare(got[:], want[:]) == 1
}
