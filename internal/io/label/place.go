package label

import (
	"fmt"
	"path/filepath"
	"slices"

	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
)

// Placement describes a tensor that is being converted, whose labels need files.
type Placement struct {
	// In and Out are the paths of the old and the new tensor.
	In, Out string
	// FromTable says that In is a table, which has no label files. Compacted says that Out has other indices than In.
	FromTable, Compacted bool
	// Replace allows files that exist to be replaced.
	Replace bool
	Dims    []int
	// Signature is that of Out.
	Signature Signature
}

// Plan is what has to change beside a new tensor.
type Plan struct {
	// Maps has the label files to be written.
	Maps  []string
	texts [][]byte
	// tiePath is "" if no tie is to be written.
	tiePath string
	tie     tie
	stale   []string
}

// Plan says where the labels go. They get FROSTT's names, or if another tensor may own those in the folder, the same after the new one's.
func (p Placement) Plan(labels []List) (*Plan, error) {
	if save.IsStream(p.Out) {
		return &Plan{}, nil
	}
	folder, err := ListFolder(filepath.Dir(p.Out))
	if err != nil {
		return nil, err
	}
	owner := Owner{File: filepath.Base(p.Out), Dims: p.Dims, Signature: p.Signature}
	var present *set
	if named := folder.named(p.Out); named != nil {
		present = named[0]
		if already, err := present.read(len(labels)); err == nil && present.fault == nil && same(already, labels) {
			return present.joinedBy(owner), nil
		}
	}
	if !Any(labels) && present != nil && p.replaces(present) {
		return &Plan{stale: append(present.all(), present.path(tieFile))}, nil
	}
	target, err := p.target(folder, present)
	if err != nil {
		return nil, err
	}
	return p.fill(target, labels, owner)
}

// joinedBy returns the plan for one more tensor with the same labels.
func (s *set) joinedBy(owner Owner) *Plan {
	if s.tie == nil {
		return &Plan{}
	}
	plan := &Plan{tiePath: s.path(tieFile), tie: *s.tie}
	plan.tie.Tensors = slices.DeleteFunc(plan.tie.Tensors, func(o Owner) bool { return o.File == owner.File && o.Fingerprint == owner.Fingerprint })
	plan.tie.Tensors = append(plan.tie.Tensors, owner)
	return plan
}

// replaces reports whether some labels are those of the file that is being replaced, and of no other that is still there.
func (p Placement) replaces(s *set) bool {
	isOut := func(o Owner) bool { return o.File == filepath.Base(p.Out) }
	return p.Replace && stream.IsRegular(p.Out) && s.isOwnedBy(isOut) &&
		!s.isOwnedBy(func(o Owner) bool { return !isOut(o) && stream.IsRegular(filepath.Join(s.folder, o.File)) })
}

// target returns the set that the labels are to become, which may have files already.
func (p Placement) target(folder *Folder, present *set) (*set, error) {
	stem := stream.Stem(p.Out)
	beside := !p.FromTable && filepath.Dir(p.In) == folder.path
	prefix := stem
	switch {
	case present != nil && p.replaces(present):
		return present, nil
	case beside && p.Compacted && stream.Stem(p.In) == stem && p.In != p.Out:
		return nil, fmt.Errorf("the new maps would also be taken for those of %s; give OUT another stem or folder", p.In)
	case present == nil && !beside:
		prefix = ""
	case present != nil && present.prefix != "" && present.tie != nil:
		prefix = filepath.Base(p.Out)
	}
	if folder.sets[prefix] != nil {
		return folder.sets[prefix], nil
	}
	return &set{folder: folder.path, prefix: prefix}, nil
}

func (p Placement) fill(target *set, labels []List, owner Owner) (*Plan, error) {
	plan := &Plan{tie: tie{Format: tieVersion, Checksums: checksums(labels), Tensors: []Owner{owner}}}
	for mode, l := range labels {
		if l.Names == nil {
			continue
		}
		path := target.path(l.FileName(mode))
		if err := save.CheckNew(path, p.Replace); err != nil {
			return nil, err
		}
		plan.Maps = append(plan.Maps, path)
		plan.texts = append(plan.texts, l.Text())
		plan.tiePath = target.path(tieFile)
	}
	plan.stale = slices.DeleteFunc(target.all(), func(path string) bool { return slices.Contains(plan.Maps, path) })
	if len(plan.stale) > 0 && !p.replaces(target) {
		return nil, fmt.Errorf("%s would be taken for labels of the new tensor; remove it, or choose another name", plan.stale[0])
	}
	return plan, nil
}

// Commit publishes the label files and then the tensor, once all are whole. Last it removes the labels that they replace.
func (p *Plan) Commit(tensorFile *save.Output) error {
	paths, texts := p.Maps, p.texts
	if p.tiePath != "" {
		paths = append(slices.Clone(paths), p.tiePath)
		texts = append(texts, save.EncodeJSON(p.tie))
	}
	if err := save.WriteFiles(paths, texts, tensorFile); err != nil {
		return err
	}
	for _, path := range p.stale {
		if err := save.RemoveIfThere(path); err != nil {
			return err
		}
	}
	return nil
}
