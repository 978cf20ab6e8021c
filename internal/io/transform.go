package io

import (
	"math"
)

// Transform is a function applied to every nonzero, after repeats are summed.
type Transform string

// The transforms. The zero value means TransformNone.
const (
	TransformNone   Transform = "none"
	TransformLog1p  Transform = "log1p"
	TransformBinary Transform = "binary"
)

// function returns nil for no transform.
func (t Transform) function() func(float64) float64 {
	switch t {
	case TransformLog1p:
		return math.Log1p
	case TransformBinary:
		return func(float64) float64 { return 1 }
	default:
		return nil
	}
}
