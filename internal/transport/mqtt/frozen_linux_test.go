package mqtt

import (
	"errors"
	"sync"
	"syscall"
	"testing"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/test/testtool"
	"github.com/rknnd/rknnd/internal/transport/mqtt/mqtttest"
)

func TestTheProbeTellsAFrozenBroker(t *testing.T) {
	broker := mqtttest.Start(t, anonymous)
	e, err := engine.New(engine.Config{})
	if err != nil {
		t.Fatal(err)
	}
	defer e.Close()
	c, _ := newClient(e, Config{URL: broker.Address}, defaultTuning())
	var link sync.WaitGroup
	link.Go(func() { _ = c.keepConnected(t.Context()) })
	t.Cleanup(link.Wait)
	testtool.Await(t, "a probe to pass", func() bool { return c.probe() == nil })
	broker.Signal(syscall.SIGSTOP)
	testtool.Await(t, "a probe to fail", func() bool { return errors.Is(c.probe(), errSilent) })
	if c.link.Load() == nil {
		t.Error("the probe was no quicker than the connection's own pings")
	}
	broker.Signal(syscall.SIGCONT)
	testtool.Await(t, "a probe to pass again", func() bool { return c.probe() == nil })
}
