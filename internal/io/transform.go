package io

import (
	"fmt"
	"math"
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor/coo"
)

// Transform is a function applied to every nonzero, after repeats are merged.
type Transform string

// The transforms. The zero value means TransformNone.
const (
	TransformNone   Transform = "none"
	TransformLog1p  Transform = "log1p"
	TransformBinary Transform = "binary"
	TransformSqrt   Transform = "sqrt"
)

// function returns the function that the transform applies to a nonzero, or nil for TransformNone.
func (t Transform) function() func(float64) float64 {
	switch t {
	case TransformLog1p:
		return math.Log1p
	case TransformSqrt:
		return math.Sqrt
	case TransformBinary:
		return func(float64) float64 { return 1 }
	default:
		return nil
	}
}

// IsSet reports whether t is a transform other than TransformNone.
func (t Transform) IsSet() bool { return t != "" && t != TransformNone }

// After handles a request for transform t on values to which the transform done has already been applied, as in a .tcx file. left is
// the transform that remains to be applied, and whole is the transform of the original values that results. It returns an error if t
// cannot be computed from the transformed values.
func (t Transform) After(done Transform) (left, whole Transform, err error) {
	switch {
	case !done.IsSet():
		return t, t, nil
	case !t.IsSet() || t == done:
		return TransformNone, done, nil
	case t == TransformBinary:
		return t, t, nil
	}
	return t, t, fmt.Errorf("its values were stored after %s, so %s of the original values cannot be computed; convert the source again",
		setting.Transform.With(string(done)), t)
}

// checkDomain returns an error if the transform is not defined for some value. least is the smallest value of this
// process. Every process must call it.
func (s *Source) checkDomain(p *par.Pool, transform Transform, least float64) error {
	least = slices.Min(cluster.Share(s.options.Group, least))
	switch {
	case transform == TransformSqrt && least < 0:
		return s.entryError(p, fmt.Sprintf("%s is not defined for a negative value", setting.Transform.With("sqrt")),
			func(_ []uint32, value float64) bool { return value < 0 })
	case transform == TransformLog1p && least <= -1:
		return s.entryError(p, fmt.Sprintf("%s is not defined for a value of -1 or less", setting.Transform.With("log1p")),
			func(_ []uint32, value float64) bool { return value <= -1 })
	}
	return nil
}

// Entries turns a sorted source into coordinates with the transform applied, ready to be written.
func (s *Source) Entries(p *par.Pool, transform Transform) (c *coo.Coordinates, err error) {
	o := s.options
	c = s.Coordinates
	if c == nil {
		c, err = coo.CoordinatesOf(p, s.Indexed, o.NewStore(), coo.Listing{KeepsZeros: o.Missing == format.MissingUnlisted})
		if err == nil {
			_, err = c.Sort(p, o.NewStore) // a compact index may have its own order of modes
		}
		if err != nil {
			return nil, err
		}
	}
	if f := transform.function(); f != nil {
		if err := s.checkDomain(p, transform, c.Least(p)); err != nil {
			return nil, err
		}
		c.MapValues(p, f, o.Store)
	}
	return c, nil
}

// TransformIndexed applies a transform, in place, to a source that a sink has indexed. It returns the signature of the result.
func (s *Source) TransformIndexed(p *par.Pool, transform Transform) (label.Signature, error) {
	m := &preparation{Source: s, Form: Form{Transform: transform}, pool: p}
	if err := m.transform(s.Indexed, s.options.Store); err != nil {
		return label.Signature{}, err
	}
	return s.signature(p), nil
}
