package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// eachSet selects in turn every set that the processor has, and yields its name.
func eachSet(yield func(string) bool) {
	defer Use(Active())()
	for _, set := range Sets() {
		if Use(set); !yield(set.String()) {
			return
		}
	}
}

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

// guard is the number of cells on each side of an output that must stay as they are.
const guard = 17

// small returns n small integers. Sums of their products are exact in any order,
// so a kernel must match its twin to the bit.
func small[T float](rng *rand.Rand, n int) []T {
	x := make([]T, n)
	for i := range x {
		x[i] = T(int(rng.Uint32()%17) - 8)
	}
	return x
}

// extent returns the length that holds rows of the given width and stride.
func extent(rows, stride, width int) int {
	if rows == 0 || width == 0 {
		return 0
	}
	return (rows-1)*stride + width
}

// agree reports whether two functions do the same to an output of n cells and to its guards.
func agree[T float](rng *rand.Rand, n int, kernel, twin func(out []T)) bool {
	got := small[T](rng, n+2*guard)
	want := slices.Clone(got)
	kernel(got[guard : guard+n : guard+n])
	twin(want[guard : guard+n : guard+n])
	return slices.Equal(got, want)
}

func near(got, want, tolerance float64) bool {
	if math.IsNaN(want) || math.IsInf(want, 0) {
		return got == want || math.IsNaN(got) && math.IsNaN(want)
	}
	return math.Abs(got-want) <= tolerance*math.Abs(want)+math.SmallestNonzeroFloat64
}

func TestChoose(t *testing.T) {
	available := []Set{AVX2, Go}
	for name, want := range map[string]Set{"": AVX2, "go": Go, "avx2": AVX2, "avx512": AVX2, "fast": AVX2} {
		if got := choose(name, available); got != want {
			t.Errorf("choose(%q) = %v, want %v", name, got, want)
		}
	}
}

func TestShortSlicesPanic(t *testing.T) {
	for set := range eachSet {
		t.Run(set, func(t *testing.T) {
			full, short := make([]float64, 64), make([]float64, 63)
			full32, short32 := make([]float32, 64), make([]float32, 63)
			for name, call := range map[string]func(){
				"Gemm a":        func() { Gemm(8, 8, 8, short, 8, 1, full, 8, full, 8, false) },
				"Gemm b":        func() { Gemm(8, 8, 8, full, 8, 1, short, 8, full, 8, false) },
				"Gemm c":        func() { Gemm(8, 8, 8, full, 8, 1, full, 8, short, 8, false) },
				"Gemm stride":   func() { Gemm(2, 8, 8, full, -1, 1, full, 8, full, 8, false) },
				"Gemm32":        func() { Gemm32(8, 8, 8, full32, 8, 1, full32, 8, short32, 8, false) },
				"Affine32":      func() { Affine32(8, 8, full32, short32, full32[:8], full32) },
				"Project32":     func() { Project32(8, 8, full32, full32, full32[:8], short32) },
				"Mul32":         func() { Mul32(full32, full32, short32) },
				"Syrk":          func() { Syrk(8, 8, full, 8, short, 8) },
				"LaneGemm":      func() { LaneGemm(1, 2, 1, full, 0, 0, full, 0, 0, short, 0, Lanes, false) },
				"Transpose a":   func() { Transpose(8, 8, short, 8, full, 8) },
				"Transpose dst": func() { Transpose(8, 8, full, 8, short, 8) },
				"Tanh":          func() { Tanh(full, short) },
				"Exp":           func() { Exp(full, short) },
				"Log":           func() { Log(full, short) },
				"Mul":           func() { Mul(full, full, short) },
				"Axpy":          func() { Axpy(full, 1, short) },
				"Dot":           func() { Dot(full, short) },
				"ELU32":         func() { ELU32(full32, short32) },
				"ELUBack32":     func() { ELUBack32(8, 8, full32, full32, short32, full32, full32[:8]) },
			} {
				func() {
					defer func() {
						if recover() == nil {
							t.Errorf("%s did not panic", name)
						}
					}()
					call()
				}()
			}
		})
	}
}

func TestArgumentsStayOnTheStack(t *testing.T) {
	for set := range eachSet {
		t.Run(set, func(t *testing.T) {
			allocations := testing.AllocsPerRun(3, func() {
				var a, c [64]float64
				Gemm(8, 8, 8, a[:], 8, 1, a[:], 8, c[:], 8, true)
				Syrk(8, 8, a[:], 8, c[:], 8)
				LaneGemm(1, 1, 2, a[:], 0, Lanes, a[:], Lanes, 0, c[:], 0, 0, true)
				Transpose(8, 8, a[:], 8, c[:], 8)
				Tanh(c[:], a[:])
				Axpy(c[:], Dot(a[:], c[:]), a[:])
			})
			if allocations != 0 {
				t.Errorf("%v allocations", allocations)
			}
		})
	}
}
