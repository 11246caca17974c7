//go:build linux || darwin

package kernel

import (
	"os"
	"runtime/debug"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// fenced returns a function that gives the last n floats before memory that faults when touched.
func fenced[T float](t *testing.T) func(n int) []T {
	t.Helper()
	size := 4 * os.Getpagesize()
	memory, err := unix.Mmap(-1, 0, 2*size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(memory) })
	if err := unix.Mprotect(memory[size:], unix.PROT_NONE); err != nil {
		t.Fatal(err)
	}
	floats := unsafe.Slice((*T)(unsafe.Pointer(&memory[0])), size/int(unsafe.Sizeof(T(0))))
	return func(n int) []T { return floats[len(floats)-n:] }
}

// Guard cells show stray writes. Only a fault shows a stray read.
func TestNoReadBeyondTheEnd(t *testing.T) {
	for set := range eachSet {
		t.Run(set, func(t *testing.T) {
			in, out, in32, out32 := fenced[float64](t), fenced[float64](t), fenced[float32](t), fenced[float32](t)
			var m, n int
			defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
			defer func() {
				if fault := recover(); fault != nil {
					t.Errorf("m=%d n=%d: %v", m, n, fault)
				}
			}()
			const k = 2
			for n = 1; n < 36; n++ {
				for m = 1; m < 10; m++ {
					Gemm(m, n, k, in(m*k), k, 1, in(k*n), n, out(m*n), n, true)
					Affine32(m, k, in32(m*k), in32(k*n), in32(n), out32(m*n))
					ELUBack32(m, k, in32(m*k), in32(k*n), in32(m*n), out32(m*n), out32(n))
					Project32(m, n, in32(m*n), in32(k*n), in32(k), out32(m*k))
					LaneGemm(m, 1, k, in(m*k*Lanes), k*Lanes, Lanes, in(k*Lanes), Lanes, 0, out(m*Lanes), Lanes, 0, true)
					Transpose(m, n, in(m*n), n, out(m*n), m)
				}
				Syrk(n, k, in(k*n), n, out(n*n), n)
				Tanh(out(n), in(n))
				Exp(out(n), in(n))
				Log(out(n), in(n))
				Mul(out(n), in(n), in(n))
				Axpy(out(n), Dot(in(n), in(n)), in(n))
				Mul32(out32(n), in32(n), in32(n))
				ELU32(out32(n), in32(n))
			}
		})
	}
}
