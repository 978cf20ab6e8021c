package io

import (
	"cmp"
	"fmt"
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/label"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// ReciprocalSuffix ends the label of a row in the second half of the mode of relations.
const ReciprocalSuffix = " (reciprocal)"

// AddReciprocals adds each entry of a sorted and labelled source of order 3 again, with the modes a and b exchanged, in a second half
// of the remaining mode. If that mode has no labels, each half has at least the given number of slices.
func (s *Source) AddReciprocals(p *par.Pool, a, b, leastRelations int) error {
	dims := slices.Clone(s.Dims())
	if len(dims) != 3 || max(a, b) >= 3 {
		return setting.Errorf("%s exchanges two modes of a tensor of order 3, but %s is %s", setting.Reciprocal, s.Name(), tensor.JoinSizes(dims, " x "))
	}
	if !slices.Equal(s.Labels[a].Names, s.Labels[b].Names) {
		return fmt.Errorf("%s exchanges the modes %d and %d, but in %s they have different labels: %s and %s; convert the table with %s",
			setting.Reciprocal, a+1, b+1, s.Name(), label.FirstFew(s.Labels[a].Names), label.FirstFew(s.Labels[b].Names), setting.Share)
	}
	relation := tensor.ThirdMode(a, b)
	half, names := max(dims[relation], leastRelations), s.Labels[relation].Names
	if names != nil {
		half, s.Labels = len(names), slices.Clone(s.Labels)
		s.Labels[relation].Names, s.Labels[relation].Path = slices.Clone(names), ""
		for _, name := range names {
			s.Labels[relation].Names = append(s.Labels[relation].Names, name+ReciprocalSuffix)
		}
	}
	dims[a], dims[b], dims[relation] = max(dims[a], dims[b]), max(dims[a], dims[b]), 2*half
	if err := cmp.Or(tensor.CheckSizes(dims), s.ToCoordinates(p, false)); err != nil {
		return err
	}
	if err := s.Edit(p, func(*tensor.Batch) {}); err != nil { // the new entries count from 0, as edited ones do
		return err
	}
	c := s.Coordinates
	added, err := coo.Build(p, dims, len(c.Blocks), s.options.NewStore(), c.KeepsZeros, func(dst *tensor.Batch, block int) {
		c.ReadBlock(dst, block)
		dst.Index[a], dst.Index[b] = dst.Index[b], dst.Index[a]
		for i := range dst.Index[relation] {
			dst.Index[relation][i] += uint32(half)
		}
	})
	if err := cluster.Agree(s.options.Group, err); err != nil {
		return err
	}
	c.Dims, c.Blocks, s.Signature, s.IsArray = dims, append(c.Blocks, added.Blocks...), nil, false
	_, err = s.distributeAndSort(p)
	return err
}
