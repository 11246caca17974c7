package main

import (
	"github.com/rknnd/rknnd/internal/app/web"
)

// httpFlags say where the dashboard, the API and the metrics are served, and to whom.
type httpFlags struct {
	HTTP         string   `group:"HTTP" name:"http" placeholder:"ADDR" help:"Where to serve the dashboard, the API, metrics and probes, or off (default: 127.0.0.1:8480)."`
	HTTPToken    string   `group:"HTTP" name:"http-token" placeholder:"SECRET" help:"Token that HTTP clients must send; needed beyond loopback. Prefer the variable: others can see flags."`
	HTTPHost     []string `group:"HTTP" name:"http-host" placeholder:"NAME" help:"Host names to answer to, besides localhost and IP addresses."`
	HTTPCommands bool     `group:"HTTP" name:"http-commands" help:"Let the dashboard and the API mute, replace and forget sensors."`
}

func (f *httpFlags) servesHTTP() bool { return f.HTTP != "off" }

func (f *httpFlags) access() web.Access {
	return web.Access{Address: f.HTTP, Token: f.HTTPToken, Hosts: trimmed(f.HTTPHost), Commands: f.HTTPCommands}
}

func (f *httpFlags) checkHTTP() error {
	if !f.servesHTTP() {
		return nil
	}
	if err := f.access().Validate(); err != nil {
		return usageError{err}
	}
	return nil
}
