package web_test

import (
	"context"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"github.com/rknnd/rknnd/internal/app/web"
	"github.com/rknnd/rknnd/internal/test/testtool"
)

// patience is for a loaded machine; on an idle one, each step takes a second at most.
const patience = 5 * time.Minute

type browser struct {
	t   *testing.T
	ctx context.Context
}

func openBrowser(t *testing.T) *browser {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testtool.Need(t, "chromium", "chromium-browser", "google-chrome")), chromedp.WSURLReadTimeout(patience),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-sync", true), chromedp.WindowSize(1200, 900))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox) // Chromium will not start as root with it
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return &browser{t, ctx}
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

// await waits until a JavaScript condition holds.
func (b *browser) await(format string, args ...any) {
	b.t.Helper()
	condition := fmt.Sprintf(format, args...)
	// One step that fails must leave the other cases their time.
	for start := time.Now(); ; {
		if time.Since(start) > patience/8 {
			page, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText"))
			b.t.Fatalf("%s never held; the page reads:\n%.600s", condition, page)
		}
		holds, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool]("Boolean("+condition+")"))
		if err != nil {
			b.t.Fatalf("waiting for %s: %v", condition, err)
		}
		if holds {
			return
		}
		time.Sleep(50 * time.Millisecond)
	}
}

// awaitText waits until the first element that matches is on show and holds the text.
func (b *browser) awaitText(selector, text string) {
	b.t.Helper()
	b.await(`(e => e?.checkVisibility() && e.textContent.includes(%q))(document.querySelector(%q))`, text, selector)
}

// awaitInk waits until a chart has a line's worth of pixels in one of the theme's colours.
func (b *browser) awaitInk(chart, colour string) {
	b.t.Helper()
	b.await(`((canvas, hex) => {
		if (!canvas?.width) return false;
		const want = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
		const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
		let count = 0;
		for (let i = 0; i < data.length; i += 4) count += data[i + 3] > 128 && want.every((v, c) => Math.abs(data[i + c] - v) < 6);
		return count > 60;
	})(document.querySelector(%q), getComputedStyle(document.documentElement).getPropertyValue(%q).trim())`, chart+" canvas", "--"+colour)
}

// awaitFit waits until nothing reaches past the right edge of the screen, hidden by scrolling or not.
func (b *browser) awaitFit() {
	b.t.Helper()
	b.await(`[...document.querySelectorAll("body *")].every((e) => e.getBoundingClientRect().right <= document.documentElement.clientWidth + 1)`)
}

func (b *browser) click(selector string) {
	b.t.Helper()
	b.await(`(e => e?.checkVisibility() && !e.disabled && (e.click(), true))(document.querySelector(%q))`, selector)
}

func (b *browser) choose(menu, value string) {
	b.t.Helper()
	b.await(`(m => [...m.options].some((o) => o.value === %[1]q) && (m.value = %[1]q, m.dispatchEvent(new Event("change", {bubbles: true}))))(document.querySelector(%[2]q))`, value, menu)
}

// mouse acts on the first chart, at a share of its width.
func (b *browser) mouse(action input.DispatchMouseEventType, share float64) {
	b.t.Helper()
	at, err := chromedp.Run(b.ctx, chromedp.Evaluate[[2]float64](fmt.Sprintf(
		`(r => [r.left + %g * r.width, r.top + r.height / 2])(document.querySelector(".timeline .u-over").getBoundingClientRect())`, share)))
	if err != nil {
		b.t.Fatal(err)
	}
	b.do(chromedp.MouseEvent(action, at[0], at[1], chromedp.ButtonLeft, chromedp.ClickCount(1)))
}

// awaitClock waits until the first chart, at a share of its width, reads the time of a wave's sample, give or take a few.
func (b *browser) awaitClock(share float64, sample int) {
	b.t.Helper()
	const slack = 4
	b.mouse(input.DispatchMouseEventTypeMouseMoved, share)
	b.await(`Array.from({length: %d}, (_, i) => new Date((%d + i) * 1000).toLocaleTimeString("en-GB"))
		.some((clock) => document.querySelector(".timeline .muted").textContent.includes(clock))`, 2*slack+1, 1_700_000_000+sample-slack)
}

// One browser serves all cases, since starting it costs more than they do.
func TestDashboardInABrowser(t *testing.T) {
	shared := openBrowser(t)
	for _, c := range []struct {
		name string
		run  func(*testing.T, *browser)
	}{
		{"first samples", browseFirstSamples}, {"fleet", browseFleet}, {"restart", browseAfterRestart},
		{"ages", browseAges}, {"address and keyboard", browseByAddressAndKeyboard}, {"commands", browseCommands}, {"anomaly", browseAnomaly},
		{"inputs and peers", browseInputsAndPeers}, {"extremes", browseExtremes},
	} {
		t.Run(c.name, func(t *testing.T) {
			b := &browser{t, shared.ctx}
			b.do(chromedp.EmulateViewport(1200, 900))
			c.run(t, b)
		})
	}
}

func browseFirstSamples(t *testing.T, b *browser) {
	t.Helper()
	const (
		sensor  = `sensors.<u>tank</u>`
		channel = `<img src=x onerror="document.title='markup'"><u>level`
		token   = "s3cret"
	)
	s := start(t, web.Access{Token: token})
	b.do(chromedp.Navigate(strings.Replace(s.URL(), "//", "//me:"+token+"@", 1)))
	b.awaitText("#first-command", "pub plant.tank.raw")
	b.awaitText("#problem", "not ready: starting")
	s.ServingBroker("mqtt://broker:1883", "home/+/raw/#")
	b.awaitText("#first-command", "mosquitto_pub -L mqtt://broker:1883/home/tank/raw/tank ")
	b.awaitText("#link", "live")

	s.wave(sensor, channel, 60)
	s.send(sensor, "<u>not a sample")
	for selector, text := range map[string]string{".who h2": sensor, ".glance": channel, "#reject-rows": "<u>not a sample"} {
		b.awaitText(selector, text)
	}
	b.do(chromedp.Click(chromedp.CSS("#sensors a")))
	b.awaitText("#facts", "60 samples")
	b.awaitText("#verdict-title", "Too few rows")
	for _, colour := range []string{"reading", "state", "forecast"} {
		b.awaitInk("#timelines", colour)
	}
	b.awaitInk("#portrait", "state")
	b.awaitInk("#noise", "reading")

	// Without a reload, the charts take in later samples.
	s.wave(sensor, channel, 540)
	b.awaitText("#noise-text", "600 readings")
	b.awaitText("#verdict-title", "helps")
	for selector, text := range map[string]string{"#name": sensor, ".timeline h2": channel, "#noise-channel": channel, "#channel-rows": channel, "#verdict-text": channel} {
		b.awaitText(selector, text)
	}
	b.await(`document.querySelectorAll("u, img[src=x]").length === 0`)

	b.do(chromedp.Click(chromedp.CSS("#theme")), chromedp.EmulateViewport(360, 740))
	b.await(`document.documentElement.dataset.theme === "dark"`)
	b.awaitFit()
	b.awaitInk("#timelines", "state")
	b.click("#back")
	b.awaitText(".who h2", sensor)
	b.awaitFit()

	s.Close()
	b.awaitText("#link", "no answer")
}

func browseFleet(t *testing.T, b *browser) {
	t.Helper()
	s := start(t, web.Access{})
	for i := range 60 {
		s.wave(fmt.Sprintf("sensors.pump.%02d", i), "flow", 3)
	}
	s.waveAround(3.5, "sensors.well", "depth", 60)
	b.do(chromedp.Navigate(s.URL()))
	b.awaitText("#headline", "1 of 61 sensors needs attention")
	b.awaitText("#sensors a", "Beyond limit: depth")
	b.await(`document.querySelector("#sensors svg path").getTotalLength() > 1`)

	b.click("#next")
	b.awaitText("#matches", "51 to 61 of 61")
	b.do(chromedp.SendKeys(chromedp.CSS("#search"), "PUMP .07"))
	b.await(`[...document.querySelectorAll(".who h2")].map((h) => h.textContent).join() === "sensors.pump.07"`)
	b.click("#filters [value=beyond]")
	b.awaitText("#matches", "No sensor matches")

	b.click("#fleet-event-rows a")
	b.awaitText("#open-events", "Beyond limit: depth")
	b.awaitText("#limit-key", "Alert limit")
	b.awaitInk("#timelines", "bad")
}

func browseAfterRestart(t *testing.T, b *browser) {
	t.Helper()
	const samples = 1200 // more than the recent states ever hold
	s := restarted(t, func(s *stage) { s.wave("sensors.tank", "level", samples) })
	b.do(chromedp.Navigate(s.URL() + "/#sensors.tank"))
	b.awaitInk("#timelines", "state")
	b.await(`document.querySelector("#export").href.endsWith("/api/v1/sensors/sensors.tank/window.csv")`)

	b.choose("#span", "Infinity")
	b.awaitClock(0.001, 0)
	b.choose("#horizon", "10m") // so the axis is 1,800 samples long
	b.awaitClock(0.5, 900)

	b.mouse(input.DispatchMouseEventTypeMousePressed, 0.2)
	b.mouse(input.DispatchMouseEventTypeMouseMoved, 0.3)
	b.mouse(input.DispatchMouseEventTypeMouseReleased, 0.3)
	b.awaitClock(0.5, 450)
	b.click("#later")
	b.awaitClock(0.5, 540)
	b.click("#unzoom")
	b.awaitClock(0.9, 1620)
	b.awaitText(".timeline .muted", "forecast")

	s.hearNothing()
	b.awaitText("#open-events", "Silent")
}
