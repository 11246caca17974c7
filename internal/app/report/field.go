package report

import (
	"image/color"
	"math"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/rknnd/rknnd/internal/app/orbit"
)

const (
	arrowsAcross = 21
	// supportCells is the resolution at which a region is traced.
	supportCells = 90
	// fieldRoom shows some of the plane beyond the data, as a share of its range.
	fieldRoom = 0.3
	// anchorRows bounds the search for the fitted state nearest to a point.
	anchorRows = 2000
	fieldPath  = 4000
)

// probe evaluates a field in a plane: its direction there, and whether the data supports it.
type probe func(at point) (direction point, supported bool)

// prober takes whatever the plane does not fix, variables and inputs, from the nearest
// fitted state. A flat slice through three or more dimensions would miss most of the data.
func (r *report) prober(x, y axis) probe {
	rows := spread(r.Data.Len(), anchorRows)
	xRange, yRange := span(x.states), span(y.states)
	rate := make([]float64, len(r.variables))
	return func(at point) (point, bool) {
		nearest, least := 0, math.Inf(1)
		for _, row := range rows {
			dx, dy := (x.states[row]-at.X)/xRange.size(), (y.states[row]-at.Y)/yRange.size()
			if y.variable < 0 {
				dy = 0
			}
			if distance := dx*dx + dy*dy; distance < least {
				nearest, least = row, distance
			}
		}
		state, inputs := r.stateAt(nearest)
		if state[x.variable] = at.X; y.variable >= 0 {
			state[y.variable] = at.Y
		}
		novelty := r.Result.Model.Field(rate, state, inputs)
		return point{X: rate[x.variable], Y: rate[max(y.variable, 0)]}, orbit.Supported(novelty)
	}
}

// fieldChart draws the field over the region that the data supports: as arrows, or
// as a curve if the model has one variable.
func (r *report) fieldChart(x, y axis) figure {
	c := newChart(x.name, span(x.states).widened(fieldRoom), y.name, span(y.states).widened(fieldRoom))
	field := r.prober(x, y)
	c.shade(supportColour, func(at point) bool {
		_, supported := field(at)
		return supported
	})
	c.lines(underlayColour, 0.5, r.fittedPath(x, y, fieldPath)...)
	if y.variable >= 0 {
		c.arrows(faintColour, field)
		return c.figure("The field", pageWidth/2, phaseHeight)
	}
	var curve []point
	for i := range 2*supportCells + 1 {
		at := c.x.at(float64(i) / (2 * supportCells))
		rate, _ := field(point{X: at})
		curve = append(curve, point{X: at, Y: rate.X})
	}
	c.lines(inkColour, 1.2, curve)
	return c.figure("The field", pageWidth/2, phaseHeight)
}

// shade fills a region, with one rectangle for each run of cells in a row.
func (c chart) shade(colour color.Color, within func(point) bool) {
	var runs [][]point
	for j := 0.0; j < supportCells; j++ {
		from := 0.0
		for i := 0.0; i <= supportCells; i++ {
			if i < supportCells && within(point{X: c.x.at((i + 0.5) / supportCells), Y: c.y.at((j + 0.5) / supportCells)}) {
				continue
			}
			if from < i {
				runs = append(runs, rectangle(
					interval{c.x.at(from / supportCells), c.x.at(i / supportCells)},
					interval{c.y.at(j / supportCells), c.y.at((j + 1) / supportCells)}))
			}
			from = i + 1
		}
	}
	c.areas(colour, runs...)
}

// arrows draws the field's direction on a grid, in the colour for a guess where it is not supported.
func (c chart) arrows(guess color.Color, field probe) {
	c.Add(marks(func(canvas draw.Canvas, place func([]point) []vg.Point) {
		var firm, faint vg.Path
		size := canvas.Size()
		for j := 0.5; j < arrowsAcross; j++ {
			for i := 0.5; i < arrowsAcross; i++ {
				at := point{X: c.x.at(i / arrowsAcross), Y: c.y.at(j / arrowsAcross)}
				direction, supported := field(at)
				dx, dy := direction.X/c.x.size()*float64(size.X), direction.Y/c.y.size()*float64(size.Y)
				if speed := math.Hypot(dx, dy); !(speed > 0) || !finite(speed) {
					continue
				}
				path := &faint
				if supported {
					path = &firm
				}
				addArrow(path, place([]point{at})[0], math.Atan2(dy, dx), min(size.X, size.Y)/arrowsAcross)
			}
		}
		for i, colour := range []color.Color{guess, inkColour} {
			canvas.SetLineStyle(draw.LineStyle{Color: colour, Width: 0.7})
			canvas.Stroke([]vg.Path{faint, firm}[i])
		}
	}))
}

func addArrow(path *vg.Path, centre vg.Point, heading float64, cell vg.Length) {
	const halfShaft, barb, barbAngle = 0.38, 0.25, 0.45 // two shares of a cell, and radians
	along := func(from vg.Point, angle float64, share vg.Length) vg.Point {
		return from.Add(vg.Point{X: vg.Length(math.Cos(angle)), Y: vg.Length(math.Sin(angle))}.Scale(share * cell))
	}
	tip := along(centre, heading, halfShaft)
	path.Move(along(centre, heading, -halfShaft))
	path.Line(tip)
	path.Move(along(tip, heading-barbAngle, -barb))
	path.Line(tip)
	path.Line(along(tip, heading+barbAngle, -barb))
}
