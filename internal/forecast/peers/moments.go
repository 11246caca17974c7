package peers

import "math/bits"

// A set holds variables by their index. Variable 0 is always the one to be predicted.
type set uint16

const target set = 1

func only(i int) set         { return 1 << i }
func (s set) has(i int) bool { return s&only(i) != 0 }
func (s set) len() int       { return bits.OnesCount16(uint16(s)) }

// each visits the members in rising order.
func (s set) each(visit func(int) bool) {
	for ; s != 0 && visit(bits.TrailingZeros16(uint16(s))); s &= s - 1 {
	}
}

// A vector has a value for a channel and for each of its peers.
type vector [1 + seats]float64

// moments is a symmetric matrix of sums of products, as the rows of its lower triangle.
type moments []float64

func triangle(n int) int { return n * (n + 1) / 2 }

// row returns the entries of row i up to the diagonal.
func (m moments) row(i int) []float64 { return m[triangle(i):triangle(i+1)] }

func (m moments) at(i, j int) float64 { return m[triangle(max(i, j))+min(i, j)] }

func (m moments) put(i, j int, v float64) { m[triangle(max(i, j))+min(i, j)] = v }

// add adds weight·xxᵀ.
func (m moments) add(weight float64, x []float64) {
	for i, v := range x {
		v *= weight
		for j, u := range x[:i+1] {
			m[j] += v * u
		}
		m = m[i+1:]
	}
}

func (m moments) scale(factor float64) {
	for i := range m {
		m[i] *= factor
	}
}

// regress solves the ridge regression of all other variables U on the given ones G, in place, by the sweep
// operator (Goodnight, 1979). With S the moments, and S_GG's diagonal raised by the share ridge,
//
//	m_GG = −S_GG⁻¹    m_GU = S_GG⁻¹ S_GU (the weights)    m_UU = S_UU − S_UG S_GG⁻¹ S_GU (what is left)
//
// It returns G without the variables that have never moved.
func (m moments) regress(n int, given set, ridge float64) set {
	for k := range given.each {
		m.row(k)[k] *= 1 + ridge
	}
	for k := range given.each {
		if m.at(k, k) > tiny {
			m.sweep(n, k)
		} else {
			given &^= only(k)
		}
	}
	return given
}

func (m moments) sweep(n, k int) {
	var column vector
	for i := range n {
		column[i] = m.at(i, k)
	}
	inverse := 1 / column[k]
	m.add(-inverse, column[:n])
	for i := range n {
		m.put(i, k, column[i]*inverse)
	}
	m.put(k, k, -inverse)
}

// fit regresses variable 0 on all the others, one for each weight, and returns the sum of squares that is left.
func (m moments) fit(weights []float64, ridge float64) float64 {
	var space [len(vector{}) * (len(vector{}) + 1) / 2]float64
	solved := moments(space[:copy(space[:], m)])
	n := len(weights) + 1
	given := solved.regress(n, (only(n)-1)&^target, ridge)
	clear(weights)
	for i := range given.each {
		weights[i-1] = solved.at(i, 0)
	}
	return max(solved[0], 0)
}

func dot(a, b []float64) (sum float64) {
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}

func square(v float64) float64 { return v * v }

// clip keeps v within limit of 0.
func clip(v, limit float64) float64 {
	if v > limit {
		return limit
	}
	if v < -limit {
		return -limit
	}
	return v
}
