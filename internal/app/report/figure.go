package report

import (
	"html/template"

	"gonum.org/v1/plot/vg"
)

const (
	// phoneWidth, in points, keeps a chart's text at its size on a phone.
	phoneWidth   = 265
	figureHeight = 170
	// pointsPerTick leaves room for a date at each tick.
	pointsPerTick = 60
)

// A figure is a chart drawn twice, for a desk and for a phone. The zero value is none.
type figure struct {
	Label        string
	Wide, Narrow template.HTML
}

// newFigure calls draw with the number of ticks that a time axis has room for.
func newFigure(label string, width, height vg.Length, draw func(ticks float64) chart) figure {
	at := func(width vg.Length) template.HTML {
		return draw(float64(width/pointsPerTick)).svg(width, min(height, width))
	}
	if width <= phoneWidth {
		return figure{Label: label, Wide: at(width)}
	}
	return figure{label, at(width), at(phoneWidth)}
}

// figure is newFigure for a chart without a time axis.
func (c chart) figure(label string, width, height vg.Length) figure {
	return newFigure(label, width, height, func(float64) chart { return c })
}
