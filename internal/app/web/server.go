// Package web serves the dashboard, the HTTP API, the probes and the Prometheus
// metrics. Only commands change anything, and they are off by default. docs/dashboard.md and docs/operations.md describe them.
package web

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/internal/app/web/recent"
	"github.com/rknnd/rknnd/internal/stage/engine"
)

// DefaultAddress is on loopback only.
const DefaultAddress = "127.0.0.1:8480"

// A client that stalls holds its connection no longer than these allow.
const (
	readTimeout     = 10 * time.Second
	writeTimeout    = 30 * time.Second
	idleTimeout     = 2 * time.Minute
	shutdownTimeout = time.Second
	// maxHeaderBytes fits the longest sensor name with every byte escaped.
	maxHeaderBytes = 32 << 10
)

// ErrCannotListen is wrapped by Start's error when the address is taken or not this machine's.
var ErrCannotListen = errors.New("cannot listen for HTTP")

// Config describes a server.
type Config struct {
	Access
	Engine *engine.Engine
	// Subjects are the input patterns, from which the dashboard makes its example.
	Subjects []string
	Version  string
	// Note, if set, returns a remark that the dashboard shows with a sensor.
	Note func(sensor string) string
	Log  *slog.Logger // nil discards
}

// Server is a running HTTP server.
type Server struct {
	config  Config
	recent  recent.Log
	census  census
	sparks  sparkCache
	export  http.HandlerFunc
	bus     atomic.Pointer[bus]
	http    *http.Server
	address *net.TCPAddr
	stopped chan struct{}
}

type bus struct {
	conn *nats.Conn
	url  string
	// topics is an MQTT broker's filter.
	topics string
}

// Start listens and serves until Close. Call it before the engine takes its first sample.
func Start(c Config) (*Server, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", cmp.Or(c.Address, DefaultAddress))
	if err != nil {
		return nil, fmt.Errorf("%w: %w; give --http another address, or off", ErrCannotListen, err)
	}
	log := cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	s := &Server{config: c, census: census{engine: c.Engine}, address: listener.Addr().(*net.TCPAddr), stopped: make(chan struct{})}
	s.export = oneAtATime(s.serveExport)
	s.http = &http.Server{
		Handler: s.routes(), ConnState: (&connections{open: map[net.Conn]connection{}}).follow,
		ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	c.Engine.Observe(&s.recent)
	c.Engine.ObserveEvents(s.recent.Event)
	go func() {
		defer close(s.stopped)
		if err := s.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the HTTP server stopped", "error", err)
		}
	}()
	return s, nil
}

//go:embed static/*.html static/*.css static/*.js static/*.svg static/uplot/*.min.* static/uplot/LICENSE
var assets embed.FS

func servePage(w http.ResponseWriter, r *http.Request) {
	http.ServeFileFS(w, r, assets, "static/index.html")
}

func (s *Server) routes() http.Handler {
	guarded := http.NewServeMux()
	guarded.HandleFunc("GET /{$}", servePage)
	guarded.Handle("GET /static/", http.FileServerFS(assets))
	// The page polls these, so it sets its own pace and nothing queues up for it.
	// They change with the page; static/api.js has the same types.
	guarded.HandleFunc("GET /dashboard/totals", s.serveTotals)
	guarded.HandleFunc("GET /dashboard/overview", s.serveFleet)
	guarded.HandleFunc("GET /dashboard/sensor", s.serveView)
	guarded.HandleFunc("GET /dashboard/window", oneAtATime(s.serveWindow))
	guarded.HandleFunc("GET /api/v1/sensors", s.serveSensors)
	guarded.HandleFunc("GET /api/v1/sensors/{path...}", s.serveSensor)
	guarded.HandleFunc("POST /api/v1/sensors/{path...}", s.servePost)
	guarded.HandleFunc("GET /api/v1/rejects", s.serveRejects)
	guarded.HandleFunc("GET /api/v1/events", s.serveOpenEvents)
	guarded.HandleFunc("GET /api/v1/events/recent", s.serveRecentEvents)
	guarded.Handle("GET /metrics", s.metricsHandler())
	guarded.HandleFunc("GET /metrics/sensors", oneAtATime(s.serveSensorMetrics))

	// Probes come from an orchestrator that has no token, and tell nothing about the data.
	routes := http.NewServeMux()
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	routes.HandleFunc("GET /readyz", s.serveReady)
	routes.Handle("/", s.config.guard(guarded))
	return routes
}

// Serving tells the server that the stage now takes samples from conn.
// Users are shown url, which must hold no secret.
func (s *Server) Serving(conn *nats.Conn, url string) { s.bus.Store(&bus{conn: conn, url: url}) }

// ServingBroker is Serving for an MQTT broker, from which the stage takes the topics of a filter.
func (s *Server) ServingBroker(url, topics string) { s.bus.Store(&bus{url: url, topics: topics}) }

// ready reports why the stage cannot take samples now.
func (s *Server) ready() error {
	// A transport knows the cause best, also while it cannot start.
	if err := s.config.Engine.Ready(); err != nil {
		return err
	}
	switch b := s.bus.Load(); {
	case b == nil:
		return errors.New("starting")
	case b.conn != nil && !b.conn.IsConnected():
		return errors.New("not connected to NATS")
	}
	return nil
}

func (s *Server) serveReady(w http.ResponseWriter, _ *http.Request) {
	if err := s.ready(); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

// URL returns the dashboard's address as seen from this machine.
func (s *Server) URL() string {
	address := *s.address
	if address.IP.IsUnspecified() {
		address.IP = net.IPv4(127, 0, 0, 1)
	}
	return "http://" + address.String()
}

// Close gives requests under way a moment to finish, and stops the server.
func (s *Server) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), shutdownTimeout)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close() // only cuts the connections that are left
	}
	<-s.stopped
}
