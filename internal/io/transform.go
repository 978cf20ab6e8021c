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

// function returns the function that the transform applies to a nonzero, or nil for TransformNone.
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

// Is reports whether t is a transform other than TransformNone.
func (t Transform) Is() bool { return t != "" && t != TransformNone }

// After handles a request for transform t on values to which the transform done has already been applied, as in a .tcx file. left is
// the transform that remains to be applied, and whole is the transform of the original values that results. It returns an error if t
// cannot be computed from the transformed values.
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
