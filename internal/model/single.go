package model

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
)

// Stored is a model as a run keeps it between rounds: a Model, or a Single.
type Stored interface {
	Kind() Kind
	// InDouble returns the model itself if it is a Model, and otherwise a copy in double precision.
	InDouble(e linalg.Engine) Model
}

// InDouble implements Stored.
func (m *CP) InDouble(linalg.Engine) Model { return m }

// InDouble implements Stored.
func (m *Tucker) InDouble(linalg.Engine) Model { return m }

// Single is a CP model whose factors are stored in single precision, which a run with long modes uses to save memory.
type Single struct {
	Weights []float64
	Factors []linalg.Of[float32]
}

// Kind implements Stored.
func (m *Single) Kind() Kind { return KindCP }

// InDouble implements Stored.
func (m *Single) InDouble(e linalg.Engine) Model {
	wide := &CP{Weights: slices.Clone(m.Weights)}
	for mode, factor := range m.Factors {
		wide.Factors = append(wide.Factors, e.Zeros(factor.Rows, factor.Cols))
		e.EachBlock(factor.Rows, func(_, lo, hi int) { linalg.CopyRows(wide.Factors[mode].Slice(lo, hi), factor.Slice(lo, hi)) })
	}
	return wide
}

// Widened is InDouble that consumes a Single, and so needs no more memory than its result.
func Widened(e linalg.Engine, m Stored) Model {
	single, isSingle := m.(*Single)
	if !isSingle {
		return m.InDouble(e)
	}
	wide := &CP{Weights: single.Weights}
	for _, factor := range single.Factors {
		wide.Factors = append(wide.Factors, linalg.Moved[float64](e, factor, factor.Cols))
	}
	return wide
}

// Narrowed returns a CP model in single precision. It consumes m.
func Narrowed(e linalg.Engine, m Model) *Single {
	weights, factors := m.Parts()
	narrow := &Single{Weights: weights}
	for _, factor := range factors {
		narrow.Factors = append(narrow.Factors, linalg.Moved[float32](e, factor, factor.Cols))
	}
	return narrow
}

// NewUnpadded returns a Single of zeros whose rows have no padding. It takes the least memory, but no kernel can read it.
func NewUnpadded(rows []int, rank int) *Single {
	m := &Single{Weights: make([]float64, rank)}
	for _, count := range rows {
		m.Factors = append(m.Factors, linalg.Of[float32]{Rows: count, Cols: rank, Stride: rank, Data: mem.Make[float32](count * rank)})
	}
	return m
}

// CopyTo copies the components that both models have into dst, which has the same sizes. Any further components of dst get the weight 0.
func (m *Single) CopyTo(e linalg.Engine, dst *Single) {
	clear(dst.Weights)
	copy(dst.Weights, m.Weights)
	for mode, factor := range m.Factors {
		e.EachRow(factor.Rows, func(_, i int) { copy(dst.Factors[mode].Row(i), factor.Row(i)) })
	}
}

// CopyInto is Copy for stored models. The copy has the precision of src, and uses the memory of dst if dst is of the same kind and precision.
func CopyInto(e linalg.Engine, dst, src Stored) Stored {
	if single, isSingle := src.(*Single); isSingle {
		room, suits := dst.(*Single)
		if !suits {
			room = NewUnpadded(Dims(src), len(single.Weights))
		}
		single.CopyTo(e, room)
		return room
	}
	if room, suits := dst.(Model); suits && room.Kind() == src.Kind() {
		return Copy(e, room, src.InDouble(e))
	}
	return Copy(e, nil, src.InDouble(e))
}

// Weights returns the weights of a CP model in either precision, sharing their memory.
func Weights(m Stored) []float64 {
	if single, isSingle := m.(*Single); isSingle {
		return single.Weights
	}
	weights, _ := m.InDouble(linalg.Engine{}).Parts()
	return weights
}

// CopyLeading is CopyInto for the first components of a CP model.
func CopyLeading(e linalg.Engine, dst, src Stored, components int) Stored {
	if single, isSingle := src.(*Single); isSingle {
		return CopyInto(e, dst, &Single{Weights: single.Weights[:components], Factors: single.Factors})
	}
	weights, factors := src.InDouble(e).Parts()
	if dst == nil {
		empty := make([]linalg.Matrix, len(factors))
		for mode, factor := range factors {
			empty[mode] = e.Zeros(factor.Rows, components)
		}
		dst = Unweighted(empty)
	}
	return CopyInto(e, dst, &CP{Weights: weights[:components], Factors: factors})
}

// Discard gives the memory of a model's factors back to the system. The model must not be used afterwards.
func Discard(m Stored) {
	switch m := m.(type) {
	case *Single:
		for _, factor := range m.Factors {
			mem.Discard(factor.Data)
		}
	case Model:
		_, factors := m.Parts()
		for _, factor := range factors {
			mem.Discard(factor.Data)
		}
	}
}
