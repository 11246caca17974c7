package web_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/rknnd/rknnd/internal/app/web"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// run evaluates statements in the page.
func (b *browser) run(script string) {
	b.t.Helper()
	b.await("(() => { %s; return true })()", script)
}

func browseAges(t *testing.T, b *browser) {
	t.Helper()
	s := startWith(t, web.Access{}, engine.Config{}, nil) // whose samples arrive now
	s.Serving(nil, "")
	for i := range 120 {
		level := fmt.Sprint(i + 3)
		if i >= 60 {
			level = "null"
		}
		s.send("sensors.a", fmt.Sprintf(`{"time": %d, "level": %s, "x": %g}`, 1_700_000_000+i, level, s.noise.NormFloat64()))
	}
	for i := range 40 {
		s.send(fmt.Sprintf("sensors.b%d", i), "1")
	}
	s.send("sensors.a", "{")
	b.do(chromedp.Navigate(s.URL()))
	b.awaitText(".glance.unread", "level62last read ")
	b.awaitText(".why", "Rejected ")

	s.hearNothing()
	b.click("#sensors a")
	b.awaitText(".timeline .muted", "no reading · estimated")
	b.awaitText("#open-events", "No sample for ")
	b.run(`window.first = document.querySelector("#open-events").textContent`)
	b.await(`document.querySelector("#open-events").textContent !== first`)

	b.click("#back")
	b.awaitText("#headline", "41 sensors")
	b.run("scrollTo(0, 1e6)")
	s.Close()
	b.awaitText("#problem", "What you see is from")
	b.await(`scrollY > 0 && document.querySelector("#problem").getBoundingClientRect().top === 0 && !document.querySelector("#sensors").textContent.includes("just now")`)
}

func browseByAddressAndKeyboard(t *testing.T, b *browser) {
	t.Helper()
	s := start(t, web.Access{})
	s.wave("sensors.north%20tank", "level", 200)
	s.wave("sensors.well", "depth", 3)
	b.do(chromedp.Navigate(s.URL() + "/#?search=sensors&page=3"))
	b.awaitText(".who h2", "sensors.north tank")
	b.run(`window.focused = document.querySelectorAll("#sensors a")[1]; focused.focus()`)
	s.waveAround(3.5, "sensors.well", "depth", 60)
	b.awaitText(".why", "since ")
	b.await(`document.activeElement === focused && focused === document.querySelector("#sensors a") && location.hash === "#?search=sensors&page=3"`)

	const zoom = "from=1700000050000&to=1700000100000"
	b.run(`location.hash = "sensors.north%2520tank?` + zoom + `"`)
	clock := func(sample int) {
		b.await(`document.querySelector(".timeline .muted")?.textContent.includes(new Date(%d000).toLocaleTimeString("en-GB"))`, 1_700_000_000+sample)
	}
	clock(100)
	b.choose("#horizon", "2m")
	b.await(`location.hash.endsWith("?horizon=2m&%s")`, zoom)
	b.run(`document.querySelector(".timeline .plot").focus()`)
	b.do(chromedp.KeyEvent(kb.Home), chromedp.KeyEvent(kb.ArrowRight))
	clock(51)
	b.awaitText(".timeline .muted", "read ")

	// The file holds the state that the chart gives for that time.
	b.run(`URL.createObjectURL = (file) => (file.text().then((text) => (window.csv = text)), "#"); HTMLAnchorElement.prototype.click = () => {}`)
	b.click("#export-chart")
	state := decode[struct{ Level float64 }](t, s.published["rknnd.state.sensors.north%20tank"][51]).Level
	b.await(`window.csv?.trim().split("\n").length === 52 && Math.abs(csv.split("\n")[2].split(",")[1] - %v) < 1e-9`, state)
	b.await(`document.querySelector("#back").hash === "#?search=sensors&page=3"`)

	b.do(chromedp.EmulateViewport(390, 740))
	b.await(`(e => e.scrollWidth <= e.clientWidth)(document.querySelector(".timeline .muted"))`)
	b.awaitFit()
}

func browseCommands(t *testing.T, b *browser) {
	t.Helper()
	closed := start(t, web.Access{})
	closed.waveAround(3.5, "sensors.well", "depth", 60)
	b.do(chromedp.Navigate(closed.URL() + "/#sensors.well"))
	b.awaitText("#open-events", "Beyond limit")
	b.await(`[...document.querySelectorAll(".command")].every((e) => !e.checkVisibility())`)

	s := start(t, web.Access{Commands: true})
	s.waveAround(3.5, "sensors.well", "depth", 200)
	b.do(chromedp.Navigate(s.URL() + "/#sensors.well"))
	b.awaitText("#score-rows", "%")
	b.click("#open-events button")
	b.awaitText("#open-events", "Muted · Beyond limit: depth")
	b.awaitText("#mutes", "is muted on depth until")
	b.click("#back")
	b.awaitText("#sensors .badge", "Muted · Beyond limit")
	b.awaitText("#headline", "no open events")

	b.click("#sensors a")
	b.click("#mutes button")
	b.await(`document.querySelector("#open-events").textContent.startsWith("Beyond limit")`)
	b.run("window.confirm = () => true")
	b.click("#replaced")
	b.awaitText("#receipt", "start afresh")
	b.do(chromedp.EmulateViewport(390, 740))
	b.awaitFit()
	b.click("#forget")
	b.awaitText("#welcome", "Waiting")
	if s.engine.Holds("sensors.well") {
		t.Error("the sensor is still there")
	}
}

func browseAnomaly(t *testing.T, b *browser) {
	t.Helper()
	s := start(t, web.Access{})
	for i := range 612 {
		level := 0.1 * s.noise.NormFloat64()
		if i >= 600 {
			level += 3 + float64(i%2)
		}
		s.send("sensors.pump", fmt.Sprintf(`{"time": %d, "x": %g}`, 1_700_000_000+i, level))
	}
	b.do(chromedp.Navigate(s.URL() + "/#sensors.pump?from=1700000590000&to=1700000620000"))
	b.awaitText("#open-events", "Anomaly: x")
	b.await(`!document.querySelector("#open-events").textContent.includes("ago")`)
	b.awaitText(".timeline .muted", "expected ")
	b.awaitInk("#timelines", "good")
}

func browseInputsAndPeers(t *testing.T, b *browser) {
	t.Helper()
	s := startWith(t, web.Access{}, engine.Config{Inline: true, Settings: sensor.Settings{Inputs: []string{"boiler"}}}, nil)
	s.heat("sensors.room", 900)
	for i, level := 0, 0.0; i < 600; i++ {
		level += s.noise.NormFloat64()
		s.send("sensors.twins", fmt.Sprintf(`{"time": %d, "left": %g, "right": %g}`, 1_700_000_000+i, level+s.noise.NormFloat64(), level+s.noise.NormFloat64()))
	}
	b.do(chromedp.Navigate(s.URL() + "/#sensors.room"))
	b.awaitText("#channel-rows tr:last-child", "knowing it ahead removes")
	b.awaitText("#facts", "of CPU")
	b.run(`location.hash = "sensors.twins"`)
	b.awaitText("#channel-rows [data-label=Peers]", "right")
}

func browseExtremes(t *testing.T, b *browser) {
	t.Helper()
	s := start(t, web.Access{})
	b.do(chromedp.Navigate(s.URL()))
	b.run(`window.faults = []; addEventListener("error", (e) => faults.push(e.message)); console.warn = console.error = (e) => faults.push(String(e))`)
	for i := range 300 {
		huge := 1e50 * s.noise.NormFloat64()
		if i%40 == 39 {
			huge = math.Copysign(1e308, huge)
		}
		s.send("sensors.far", fmt.Sprintf(`{"time": %d, "total": %d, "huge": %g}`, 1_700_000_000+i, 1000*i*i, huge))
	}
	b.click("#sensors a")
	b.awaitInk(".timeline:last-child", "state")
	b.awaitText("#noise-text", "passed through")
	b.choose("#noise-channel", "1")
	b.awaitText("#noise-text", "normal curve")
	b.await("faults.length === 0")

	for _, tone := range strings.Fields("good state warn bad muted") {
		b.await(`((badge) => {
			Object.assign(badge, {className: "badge"}).dataset.tone = %q;
			const pen = new OffscreenCanvas(1, 1).getContext("2d"), style = getComputedStyle(document.body.appendChild(badge));
			const [ink, paper] = [style.color, style.backgroundColor].map((colour) => {
				pen.fillStyle = colour, pen.fillRect(0, 0, 1, 1);
				const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map((v) => ((v / 255 + 0.055) / 1.055) ** 2.4);
				return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
			});
			return Math.max(ink / paper, paper / ink) >= 4.5;
		})(document.createElement("span"))`, tone)
	}

	b.run(`window.fetch = async () => new Response("", {status: 401})`)
	b.awaitText("#problem", "refuses the token")
}
