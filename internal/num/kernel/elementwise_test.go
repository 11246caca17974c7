package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// longest covers every tail after none, one and several passes of the widest loop.
const longest = 115

func TestArithmetic(t *testing.T) {
	for set := range eachSet {
		t.Run(set, func(t *testing.T) {
			rng := seeded()
			for n := range longest {
				a, b, c := small[float64](rng, n), small[float64](rng, n), small[float64](rng, n+guard)
				for name, pair := range map[string][2]func([]float64){
					"Mul":          {func(d []float64) { Mul(d, a, b) }, func(d []float64) { mulGo(d, a, b) }},
					"Mul in place": {func(d []float64) { Mul(d, d, b) }, func(d []float64) { mulGo(d, d, b) }},
					"Axpy":         {func(d []float64) { Axpy(d, -2.5, a) }, func(d []float64) { axpyGo(d, -2.5, a) }},
				} {
					if !agree(rng, n, pair[0], pair[1]) {
						t.Errorf("%s of %d values", name, n)
					}
				}
				a32, b32 := small[float32](rng, n), small[float32](rng, n)
				if !agree(rng, n, func(d []float32) { Mul32(d, a32, b32) }, func(d []float32) { mulGo(d, a32, b32) }) {
					t.Errorf("Mul32 of %d values", n)
				}
				if got, want := Dot(c[:n], c[1:]), dotGo(c[:n], c[1:]); got != want {
					t.Errorf("Dot of %d values = %v, want %v", n, got, want)
				}
			}
		})
	}
}

// arguments returns the special values, and random ones of both signs: of every magnitude, near 1, and across exp's range.
func arguments[T float](rng *rand.Rand) []T {
	values := []float64{math.NaN(), math.Inf(1), math.MaxFloat64, 0, 1, math.Sqrt2, math.Sqrt2 / 2, math.Ln2 / 2, 0x1p-1022, 709, 710, 745, 746}
	for range 4000 {
		values = append(values, math.Ldexp(1+rng.Float64(), rng.IntN(2040)-1022), 1+math.Ldexp(rng.NormFloat64(), -rng.IntN(52)),
			2*rng.Float64(), 25*rng.Float64(), 709*rng.Float64())
	}
	var x []T
	for _, v := range values {
		x = append(x, T(v), T(-v))
	}
	return x
}

func testFunction[T float](t *testing.T, kernel, twin func(dst, x []T), tolerance float64) {
	t.Helper()
	for set := range eachSet {
		t.Run(set, func(t *testing.T) {
			rng := seeded()
			x := arguments[T](rng)
			got, want := slices.Clone(x), make([]T, len(x))
			kernel(got, got)
			twin(want, x)
			for i := range x {
				if !near(float64(got[i]), float64(want[i]), tolerance) {
					t.Fatalf("at %v: got %v, want %v", x[i], got[i], want[i])
				}
			}
			// A value's result must not depend on its place, or on the length.
			for i := range longest {
				x[i] = T(rng.Float64())
			}
			kernel(got, x)
			for n := range longest {
				if !agree(rng, n, func(dst []T) { kernel(dst, x[longest-n:]) }, func(dst []T) { copy(dst, got[longest-n:]) }) {
					t.Errorf("%d values", n)
				}
			}
		})
	}
}

func TestTanh(t *testing.T)  { testFunction(t, Tanh, tanhGo, 1e-15) }
func TestExp(t *testing.T)   { testFunction(t, Exp, expGo, 1e-15) }
func TestLog(t *testing.T)   { testFunction(t, Log, logGo, 1e-15) }
func TestELU32(t *testing.T) { testFunction(t, ELU32, eluGo, 1e-6) }

// The ends of the range are checked against exact values, because package math cuts them short on amd64.
func TestEndsOfTheRange(t *testing.T) {
	for set := range eachSet {
		t.Run(set, func(t *testing.T) {
			if Active() == Go {
				t.Skip("the twins are package math")
			}
			for _, power := range []int{-1074, -1050, -1023, 1023} {
				x, log := math.Ldexp(1.9, power), math.Log(1.9)+float64(power)*math.Ln2
				if power < 0 {
					x, log = math.Ldexp(1, power), float64(power)*math.Ln2
				}
				got := make([]float64, 2)
				Log(got[:1], []float64{x})
				Exp(got[1:], []float64{log})
				if !near(got[0], log, 1e-15) || !near(got[1], x, 1e-12) {
					t.Errorf("got %v, want [%v %v]", got, log, x)
				}
			}
		})
	}
}
