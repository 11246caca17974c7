package main

// sweepWhole runs body over the whole vectors left in the arrays.
func sweepWhole(m machine, left reg, arrays []reg, body func()) {
	s := m.shape()
	countDown(m, left, s.width(), func() {
		body()
		for _, p := range arrays {
			m.addConst(p, s.bytes)
		}
	})
}

// sweep runs body over the floats left in the arrays, a vector at a time.
// The last vector may be partial.
func sweep(m machine, left reg, arrays []reg, body func(partial bool)) {
	sweepWhole(m, left, arrays, func() { body(false) })
	done := m.newLabel()
	m.jumpIf(left, equal, 0, done)
	m.setTail(left)
	body(true)
	m.place(done)
}

// mapTo emits a whole function that sets dst[i] = f(inputs[i]...) for i < n.
func mapTo(m machine, f func(in []vec) vec, inputs ...string) {
	mapInterleaved(m, 1, func(_ machine, in []vec) vec { return f(in) }, inputs...)
}

// mapInterleaved is mapTo on that many vectors at a time, for as long as there are so many.
func mapInterleaved(m machine, ways int, f func(m machine, in []vec) vec, inputs ...string) {
	arrays := []reg{m.argument("dst")}
	for _, name := range inputs {
		arrays = append(arrays, m.argument(name))
	}
	body := func(m machine, partial bool) {
		var in []vec
		for _, p := range arrays[1:] {
			in = append(in, m.load(address{base: p}, partial))
		}
		m.store(address{base: arrays[0]}, f(m, in), partial)
	}
	left := m.argument("n")
	if ways > 1 {
		wide := &interleaved{machine: m, ways: ways}
		sweepWhole(wide, left, arrays, func() { body(wide, false) })
	}
	sweep(m, left, arrays, func(partial bool) { body(m, partial) })
	m.ret()
}

// fused returns a·b + c.
func fused(m machine, a, b, c vec) vec {
	result := m.copyVec(c)
	m.accumulate(result, a, b)
	return result
}

func mul(m machine) {
	mapTo(m, func(in []vec) vec { return m.apply(multiply, in[0], in[1]) }, "a", "b")
}

func axpy(m machine) {
	alpha := m.broadcastArgument("alpha")
	mapTo(m, func(in []vec) vec { return fused(m, alpha, in[0], in[1]) }, "x", "dst")
}

func dot(m machine) {
	s := m.shape()
	a, b, left := m.argument("a"), m.argument("b"), m.argument("n")
	// Four independent sums hide the latency of the multiply-add.
	sums := []vec{m.zero(), m.zero(), m.zero(), m.zero()}
	term := func(v int, partial bool) {
		x := m.load(address{base: a, offset: v * s.bytes}, partial)
		m.accumulate(sums[v], x, m.load(address{base: b, offset: v * s.bytes}, partial))
	}
	short := m.newLabel()
	m.jumpIf(left, less, len(sums)*s.width(), short)
	repeat(m, left, len(sums)*s.width(), func() {
		for v := range sums {
			term(v, false)
		}
		m.addConst(a, len(sums)*s.bytes)
		m.addConst(b, len(sums)*s.bytes)
	})
	m.addTo(sums[0], sums[1])
	m.addTo(sums[2], sums[3])
	m.addTo(sums[0], sums[2])
	m.place(short)
	sweep(m, left, []reg{a, b}, func(partial bool) { term(0, partial) })
	m.returnSum(sums[0])
	m.ret()
}
