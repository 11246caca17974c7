// Package kernel holds the solvers' inner loops.
package kernel

// Lanes is the number of independent products that LaneGemm computes.
const Lanes = 32

// Gemm sets, or with add adds to, c[i*ldc+j] = Σ_l a[i*ai+l*al] · b[l*ldb+j], for i < m, j < n, l < k.
func Gemm(m, n, k int, a []float64, ai, al int, b []float64, ldb int, c []float64, ldc int, add bool) {
	if n > 0 {
		gemmGo(m, n, k, a, ai, al, b, ldb, c, ldc, add)
	}
}

// Syrk adds AᵀA to the upper triangle of the n×n matrix c, for A of k×n. It may change cells below the diagonal.
func Syrk(n, k int, a []float64, lda int, c []float64, ldc int) {
	const depth = 64
	for l := 0; l < k; l += depth {
		for i := range n {
			gemmGo(1, n-i, min(depth, k-l), a[l*lda+i:], 1, lda, a[l*lda+i:], lda, c[i*ldc+i:], ldc, true)
		}
	}
}

// LaneGemm sets, or with add adds to, c[i*ci+j*cj+v] = Σ_l a[i*ai+l*al+v] · b[l*bl+j*bj+v] for each v < Lanes.
func LaneGemm(m, n, k int, a []float64, ai, al int, b []float64, bl, bj int, c []float64, ci, cj int, add bool) {
	laneGemmGo(m, n, k, a, ai, al, b, bl, bj, c, ci, cj, add)
}

// Transpose sets dst[j*ldd+i] = a[i*lda+j] for i < m, j < n.
func Transpose(m, n int, a []float64, lda int, dst []float64, ldd int) {
	if n > 0 {
		transposeGo(m, n, a, lda, dst, ldd)
	}
}

// Tanh sets dst[i] = tanh(x[i]).
func Tanh(dst, x []float64) { tanhGo(dst, x) }

// Exp sets dst[i] = exp(x[i]).
func Exp(dst, x []float64) { expGo(dst, x) }

// Log sets dst[i] = ln(x[i]).
func Log(dst, x []float64) { logGo(dst, x) }

// Mul sets dst[i] = a[i]·b[i].
func Mul(dst, a, b []float64) { mulGo(dst, a, b) }

// MulAdd sets dst[i] = a[i]·b[i] + c[i].
func MulAdd(dst, a, b, c []float64) { mulAddGo(dst, a, b, c) }

// Axpy adds alpha·x[i] to dst[i].
func Axpy(dst []float64, alpha float64, x []float64) { axpyGo(dst, alpha, x) }

// Dot returns Σ a[i]·b[i].
func Dot(a, b []float64) float64 { return dotGo(a, b) }
