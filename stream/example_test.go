package stream_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/stream"
)

// With no bus: push each sample, and get its state back at once.
func Example() {
	stage, err := stream.New(stream.Config{InlineRefits: true}) // leave this out for live data
	if err != nil {
		log.Fatal(err)
	}
	defer stage.Close()

	start, noise := time.Now(), rand.New(rand.NewPCG(1, 1))
	var state stream.State
	for i := range 600 {
		reading := math.Sin(float64(i)/10) + 0.1*noise.NormFloat64()
		state, err = stage.PushSample("pendulum", start.Add(time.Duration(i)*time.Second), map[string]float64{"angle": reading})
		if err != nil {
			log.Print(err) // this sample was rejected; later ones are not affected
		}
	}
	forecast, _ := stage.Forecast("pendulum")
	fmt.Println(state.Model, "and within 0.1 of the truth:", math.Abs(state.Channels["angle"].Value-math.Sin(59.9)) < 0.1)
	fmt.Println("forecast reaches", forecast[len(forecast)-1].Time.Sub(start).Round(time.Second))
	// Output:
	// learned and within 0.1 of the truth: true
	// forecast reaches 10m49s
}

// On your own connection: the stage serves sensors.> as the daemon would.
func ExampleStage_Run() {
	nc, err := nats.Connect(serverURL, nats.MaxReconnects(-1))
	if err != nil {
		log.Fatal(err)
	}
	stage, err := stream.New(stream.Config{Subjects: []string{"sensors.>"}})
	if err != nil {
		log.Fatal(err)
	}
	defer nc.Close()
	defer stage.Close()

	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	go func() {
		fmt.Println(firstState(nc, "sensors.tank.1", `{"level": 3.1}`).Subject)
		stop()
	}()
	if err := stage.Run(ctx, nc); err != nil {
		log.Print(err)
	}
	// Output: rknnd.state.sensors.tank.1
}

// Payloads in any format that the daemon reads go in, and its messages come out.
func ExampleStage_Push() {
	stage, err := stream.New(stream.Config{OnMessage: func(m stream.Message) { fmt.Println(m.Kind, "of", m.Sensor) }})
	if err != nil {
		log.Fatal(err)
	}
	defer stage.Close()
	stage.Push("tank.1", []byte(`{"time": "2025-12-21T08:00:00Z", "level": 3.1}`))
	stage.Push("tank.2", []byte(`offline`))
	// Output:
	// state of tank.1
	// reject of tank.2
}
