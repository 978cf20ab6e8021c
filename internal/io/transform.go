package io

import (
	"fmt"
	"math"

	"tensorcp/internal/setting"
)

// Transform is a function applied to every nonzero, after repeats are merged.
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

// Is reports whether it changes anything.
func (t Transform) Is() bool { return t != "" && t != TransformNone }

// After returns what is left of a transform for values that have been through another, and what they will then have been through.
func (t Transform) After(done Transform) (left, whole Transform, err error) {
	switch {
	case !done.Is():
		return t, t, nil
	case !t.Is() || t == done:
		return TransformNone, done, nil
	case t == TransformBinary:
		return t, t, nil
	}
	return t, t, fmt.Errorf("its values have been through %s, so %s cannot be had; convert the source again",
		setting.Transform.With(string(done)), t)
}
