package notify

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/rknnd/rknnd/internal/stage/wire"
)

// A receiver is a webhook or an Alertmanager. The settings have checked its URL.
type receiver struct {
	url          string
	alertmanager bool
}

// String leaves out all that may be secret: the login, the path and the query.
func (r receiver) String() string {
	u, err := url.Parse(r.url)
	if err != nil {
		return ""
	}
	return u.Scheme + "://" + u.Host
}

func (r receiver) batchSize() int {
	if r.alertmanager {
		return alertsPerRequest
	}
	return 1
}

func (r receiver) request(batch []notice) (address string, body []byte) {
	if r.alertmanager {
		return alertsURL(r.url), alertsOf(batch, time.Now())
	}
	return r.url, batch[0].json()
}

// post makes one attempt. Its error does not hold the URL.
func (r receiver) post(ctx context.Context, client *http.Client, batch []notice) error {
	const maxAnswer = 64 << 10
	address, body := r.request(batch)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return withoutURL(err)
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "rknnd")
	response, err := client.Do(request)
	if err != nil {
		return withoutURL(err)
	}
	defer func() { _ = response.Body.Close() }()
	_, _ = io.CopyN(io.Discard, response.Body, maxAnswer) // so that the connection serves again
	if response.StatusCode/100 == 2 {
		return nil
	}
	seconds, _ := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 16)
	return &statusError{response.StatusCode, time.Duration(seconds) * time.Second}
}

func withoutURL(err error) error {
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		return wrapper.Err
	}
	return err
}

// A statusError is an answer other than success. Its body is not kept, since it may repeat the URL.
type statusError struct {
	code       int
	retryAfter time.Duration
}

func (e *statusError) Error() string {
	return fmt.Sprintf("it answered %d %s", e.code, http.StatusText(e.code))
}

// passes reports whether the same request may succeed later.
func (e *statusError) passes() bool {
	return e.code >= http.StatusInternalServerError || e.code == http.StatusTooManyRequests || e.code == http.StatusRequestTimeout
}

// json returns the event's message, after its sensor and the text that chat services show.
func (m *notice) json() []byte {
	head, _ := json.Marshal(struct {
		Sensor string `json:"sensor"`
		Text   string `json:"text"`
	}{m.sensor, markup.Replace(m.text())})
	head[len(head)-1] = ','
	return append(head, wire.NewEncoder(wire.JSON).Event(m.sensor, &m.Event)[1:]...)
}

// markup keeps a device's name from being a link or a mention in a chat.
var markup = strings.NewReplacer("<", "‹", ">", "›", "@", "＠", "](", "] (")

// text returns a line such as "sensors.tank level: beyond: is above 80".
func (m *notice) text() string {
	kind := m.Kind.String()
	if !m.Active {
		kind += " has cleared"
	}
	return strings.TrimSuffix(fmt.Sprintf("%s: %s: %s", strings.TrimSpace(m.sensor+" "+m.Channel), kind, m.Detail), ": ")
}
