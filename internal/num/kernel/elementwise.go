package kernel

// The kernels in this file run over the length of their first slice. The others
// must be at least as long, and each may be the first itself.

// Tanh sets dst[i] = tanh(x[i]), to a relative error of 1e-15.
func Tanh(dst, x []float64) {
	if n := len(dst); active != Go && n > 0 {
		tanhVector(n, &dst[0], span(x, n-1))
		return
	}
	tanhGo(dst, x)
}

// Exp sets dst[i] = exp(x[i]), to a relative error of 1e-15.
func Exp(dst, x []float64) {
	if n := len(dst); active != Go && n > 0 {
		expVector(n, &dst[0], span(x, n-1))
		return
	}
	expGo(dst, x)
}

// Log sets dst[i] = ln(x[i]), to a relative error of 1e-15.
func Log(dst, x []float64) {
	if n := len(dst); active != Go && n > 0 {
		logVector(n, &dst[0], span(x, n-1))
		return
	}
	logGo(dst, x)
}

// Mul sets dst[i] = a[i]·b[i].
func Mul(dst, a, b []float64) {
	if n := len(dst); active != Go && n > 0 {
		mulVector(n, &dst[0], span(a, n-1), span(b, n-1))
		return
	}
	mulGo(dst, a, b)
}

// Mul32 is Mul in float32.
func Mul32(dst, a, b []float32) {
	if n := len(dst); active != Go && n > 0 {
		mul32Vector(n, &dst[0], span(a, n-1), span(b, n-1))
		return
	}
	mulGo(dst, a, b)
}

// Axpy adds alpha·x[i] to dst[i].
func Axpy(dst []float64, alpha float64, x []float64) {
	if n := len(dst); active != Go && n > 0 {
		axpyVector(n, &dst[0], span(x, n-1), alpha)
		return
	}
	axpyGo(dst, alpha, x)
}

// Dot returns Σ a[i]·b[i].
func Dot(a, b []float64) float64 {
	if n := len(a); active != Go && n > 0 {
		return dotVector(n, &a[0], span(b, n-1))
	}
	return dotGo(a, b)
}

// ELU32 sets dst[i] to x[i] where that is positive, and to exp(x[i]) - 1 elsewhere,
// to a relative error of 1e-6.
func ELU32(dst, x []float32) {
	if n := len(dst); active != Go && n > 0 {
		elu32Vector(n, &dst[0], span(x, n-1))
		return
	}
	eluGo(dst, x)
}
