package estimator_test

import (
	"bytes"
	"math"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/window"
)

// The file is a fit of the position alone of a Van der Pol oscillator with mu = 2. It must open in
// every later release, so it is never written again.
func storedModel(t testing.TB) []byte {
	t.Helper()
	text, err := os.ReadFile("testdata/model-v1.json")
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestAStoredModelOpensWhole(t *testing.T) {
	m, err := estimator.ReadModel(bytes.NewReader(storedModel(t)))
	if err != nil {
		t.Fatal(err)
	}
	if v := m.Variables(); len(v) != 2 || v[1] != (estimator.Variable{Name: "x_rate", Derivative: 1}) {
		t.Fatalf("its variables are %+v", v)
	}
	rate := make([]float64, 2)
	const x, v = 1.5, -0.5
	novelty, want := m.Field(rate, []float64{x, v}, nil), 2*(1-x*x)*v-x
	if math.Abs(rate[0]-v) > 1e-12 || math.Abs(rate[1]-want) > 0.02 || novelty != 0 {
		t.Errorf("on the orbit the field is %v at novelty %g; want [%g %g]", rate, novelty, v, want)
	}
	if novelty := m.Field(rate, []float64{0, 0}, nil); novelty < 0.5 {
		t.Errorf("the empty middle of the orbit has novelty %g", novelty)
	}
	if !bytes.Equal(written(t, m), storedModel(t)) {
		t.Error("it is not written as it was read")
	}
}

func TestADamagedModelIsRefused(t *testing.T) {
	text := string(storedModel(t))
	for want, damaged := range map[string]string{
		"not a whole rknnd model": text[:len(text)/2],
		"not an rknnd model":      `{"a": 1}`,
		"newer rknnd":             strings.Replace(text, `"version":1`, `"version":3`, 1),
		"number of weights":       strings.Replace(text, `"hidden":0`, `"hidden":1`, 1),
		"does not exist":          strings.Replace(text, `"channel":0`, `"channel":5`, 1),
		"not positive":            strings.Replace(text, `"seconds":`, `"seconds":-`, 1),
		"the model lacks":         strings.Replace(text, `"name":"x"`, `"name":"y"`, 1),
	} {
		if _, err := estimator.ReadModel(strings.NewReader(damaged)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error with %q, got %v", want, err)
		}
	}
}

// FuzzReadModel checks that any model that is accepted can be described, evaluated and filtered with.
func FuzzReadModel(f *testing.F) {
	text := storedModel(f)
	f.Add(text)
	for i, at := range regexp.MustCompile(`:-?[0-9][0-9.e-]*`).FindAllIndex(text, -1) {
		f.Add([]byte(string(text[:at[0]]) + []string{":0", ":-1", ":1e300", ":3"}[i%4] + string(text[at[1]:])))
	}
	f.Fuzz(useIfAccepted)
}

func useIfAccepted(t *testing.T, text []byte) {
	m, err := estimator.ReadModel(bytes.NewReader(text))
	if err != nil {
		return
	}
	m.Describe()
	state, values := make([]float64, len(m.Variables())), make([]float64, len(m.Channels()))
	m.Field(state, state, values)
	filter := estimator.NewFilter(m.Channels()...)
	filter.SetModel(m, window.Series{})
	for j := range 20 {
		for i := range values {
			values[i] = math.Sin(float64(i + j))
		}
		for _, x := range filter.Update(int64(j)*1e7, values).Value {
			if !(math.Abs(x) < 1e3) {
				t.Fatalf("the state is %g", x)
			}
		}
	}
}
