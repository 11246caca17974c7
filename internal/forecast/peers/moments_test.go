package peers

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 1e-9*max(1, math.Abs(want))) {
		t.Errorf("%s is %.12g, want %.12g", what, got, want)
	}
}

// mixedRows returns rows of n variables that are all correlated, and their moments.
func mixedRows(rng *rand.Rand, rows, n int) (*mat.Dense, moments) {
	random := func(r, c int) *mat.Dense {
		m := mat.NewDense(r, c, nil)
		m.Apply(func(_, _ int, _ float64) float64 { return rng.NormFloat64() }, m)
		return m
	}
	var x mat.Dense
	x.Mul(random(rows, 2*n), random(2*n, n))
	sums := make(moments, triangle(n))
	for i := range rows {
		sums.add(1, x.RawRowView(i))
	}
	return &x, sums
}

// reference regresses a column on others with gonum, and returns the weights and the sum of squares left.
func reference(t *testing.T, x *mat.Dense, column int, on set, ridge float64) (weights vector, left float64) {
	t.Helper()
	rows, _ := x.Dims()
	design, y := mat.NewDense(rows+on.len(), on.len(), nil), mat.NewVecDense(rows+on.len(), nil)
	for i := range rows {
		y.SetVec(i, x.At(i, column))
	}
	k := 0
	for j := range on.each {
		for i := range rows {
			design.Set(i, k, x.At(i, j))
		}
		design.Set(rows+k, k, math.Sqrt(ridge)*mat.Norm(x.ColView(j), 2))
		k++
	}
	var w, fitted mat.VecDense
	if err := w.SolveVec(design, y); err != nil {
		t.Fatal(err)
	}
	k = 0
	for j := range on.each {
		weights[j] = w.AtVec(k)
		k++
	}
	fitted.MulVec(design, &w)
	fitted.SubVec(y, &fitted)
	return weights, mat.Dot(&fitted, &fitted)
}

func TestRegressMatchesLeastSquares(t *testing.T) {
	const n, given = 1 + seats, set(0b1_0110_1101_0110)
	x, m := mixedRows(rand.New(rand.NewPCG(1, 1)), 100, n)
	if got := m.regress(n, given, 0.05); got != given {
		t.Fatalf("regressed on %b, want %b", got, given)
	}
	for u := range ((only(n) - 1) &^ given).each {
		weights, left := reference(t, x, u, given, 0.05)
		near(t, "what is left", m.at(u, u), left)
		for j := range given.each {
			near(t, "a weight", m.at(u, j), weights[j])
		}
	}
}

func TestRegressPassesOverAConstant(t *testing.T) {
	m := make(moments, triangle(3))
	m.add(1, []float64{6, 0, 3})
	weights := []float64{9, 9}
	near(t, "what is left", m.fit(weights, 0), 0)
	near(t, "the constant's weight", weights[0], 0)
	near(t, "the other weight", weights[1], 2)
}

func TestLeftOutMatchesARegressionForEachMember(t *testing.T) {
	const n, rows, peers = 7, 200, set(0b1101110)
	x, sums := mixedRows(rand.New(rand.NewPCG(2, 2)), rows, n)
	p := &panel{Members: make([]member, n), Known: only(n) - 1, Past: sums, PastRows: rows}
	p.solve(peers)
	row := vector{1, -2, 0.5, 3, 7, -1, 2}
	for _, members := range []set{peers, peers | target} {
		var left, variance vector
		p.leftOut(&left, &variance, &row, members.has(0))
		for j := range members.each {
			weights, sum := reference(t, x, j, members&^only(j), p.ridge())
			near(t, "what the others leave", left[j], row[j]-dot(weights[:], row[:]))
			near(t, "its variance", variance[j], (sum+p.ridge()*sums.at(j, j))/rows)
		}
	}
	weights, _ := reference(t, x, 4, peers|target, p.ridge())
	near(t, "a missing member", p.expected(4, &row, p.remainder(&row)), dot(weights[:], row[:]))
}

// A newcomer's inferred past is the past of its regression on the others, plus what that regression leaves.
func TestAdmitExtendsThePast(t *testing.T) {
	const n, newcomer, pastRows, roundRows = 5, 4, 300, 60
	rng := rand.New(rand.NewPCG(3, 3))
	earlier, past := mixedRows(rng, pastRows, n)
	recent, round := mixedRows(rng, roundRows, n)
	clear(past.row(newcomer))
	known := only(newcomer) - 1
	p := &panel{Members: make([]member, n), Known: known, Past: past, Round: round, PastRows: pastRows, RoundRows: roundRows}
	p.admit(newcomer)

	weights, left := reference(t, recent, newcomer, known, trialRidge)
	var inferred mat.VecDense
	inferred.MulVec(earlier, mat.NewVecDense(n, weights[:n]))
	for j := range known.each {
		near(t, "a cross moment", past.at(newcomer, j), mat.Dot(&inferred, earlier.ColView(j)))
	}
	near(t, "its own moment", past.at(newcomer, newcomer), mat.Dot(&inferred, &inferred)+left*pastRows/roundRows)
}
