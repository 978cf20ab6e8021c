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
	// FromTable says that In is a table, which has no label files. Compacted says that empty slices have been dropped, so that the
	// indices of Out differ from those of In.
	FromTable, Compacted bool
	// Replace allows files that exist to be replaced.
	Replace bool
	Dims    []int
	// Signature identifies the tensor in Out.
	Signature Signature
}

// Plan lists the label files to write and to remove when a new tensor file is written.
type Plan struct {
	// Maps has the label files to be written.
	Maps  []string
	texts [][]byte
	// manifestPath is "" if no manifest is to be written. stale lists the files to remove.
	manifestPath string
	manifest     manifest
	stale        []string
}

// Plan decides which label files to write beside the new tensor. The files get FROSTT's names, such as mode-1-day.map. If files of
// those names could belong to another tensor in the folder, the names are prefixed with the name of the new tensor.
func (p Placement) Plan(labels []List) (*Plan, error) {
	if save.IsStream(p.Out) {
		return &Plan{}, nil
	}
	folder, err := ListFolder(filepath.Dir(p.Out))
	if err != nil {
		return nil, err
	}
	record := TensorRecord{File: filepath.Base(p.Out), Dims: p.Dims, Signature: p.Signature}
	var present *fileSet
	if named := folder.named(p.Out); named != nil {
		present = named[0]
		if already, err := present.read(len(labels)); err == nil && present.manifestErr == nil && same(already, labels) {
			return present.addTensor(record), nil
		}
	}
	if !Any(labels) && present != nil && p.replaces(present) {
		return &Plan{stale: append(present.all(), present.path(manifestFile))}, nil
	}
	target, err := p.target(folder, present)
	if err != nil {
		return nil, err
	}
	return p.fill(target, labels, record)
}

// addTensor returns the plan for a new tensor whose labels are already in this set of files. The plan only adds the tensor to the
// manifest, if there is a manifest.
func (s *fileSet) addTensor(record TensorRecord) *Plan {
	if s.manifest == nil {
		return &Plan{}
	}
	plan := &Plan{manifestPath: s.path(manifestFile), manifest: *s.manifest}
	plan.manifest.Tensors = slices.DeleteFunc(plan.manifest.Tensors, func(o TensorRecord) bool { return o.File == record.File && o.Fingerprint == record.Fingerprint })
	plan.manifest.Tensors = append(plan.manifest.Tensors, record)
	return plan
}

// replaces reports whether a set of label files may be overwritten: it belongs to the tensor file that is being replaced, and to no
// other tensor file that still exists.
func (p Placement) replaces(s *fileSet) bool {
	isOut := func(o TensorRecord) bool { return o.File == filepath.Base(p.Out) }
	return p.Replace && stream.IsRegular(p.Out) && s.wasWrittenFor(isOut) &&
		!s.wasWrittenFor(func(o TensorRecord) bool { return !isOut(o) && stream.IsRegular(filepath.Join(s.folder, o.File)) })
}

// target returns the set of files in which to write the labels, some of which may exist already. present is the set that matches the
// name of the new tensor, or nil.
func (p Placement) target(folder *Folder, present *fileSet) (*fileSet, error) {
	stem := stream.Stem(p.Out)
	beside := !p.FromTable && filepath.Dir(p.In) == folder.path
	prefix := stem
	switch {
	case present != nil && p.replaces(present):
		return present, nil
	case beside && p.Compacted && stream.Stem(p.In) == stem && p.In != p.Out:
		return nil, fmt.Errorf("the new label files would also be taken for the labels of %s; give OUT another stem or folder", p.In)
	case present == nil && !beside:
		prefix = ""
	case present != nil && present.prefix != "" && present.manifest != nil:
		prefix = filepath.Base(p.Out)
	}
	if folder.sets[prefix] != nil {
		return folder.sets[prefix], nil
	}
	return &fileSet{folder: folder.path, prefix: prefix}, nil
}

func (p Placement) fill(target *fileSet, labels []List, record TensorRecord) (*Plan, error) {
	plan := &Plan{manifest: manifest{Format: manifestVersion, Checksums: checksums(labels), Tensors: []TensorRecord{record}}}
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
		plan.manifestPath = target.path(manifestFile)
	}
	plan.stale = slices.DeleteFunc(target.all(), func(path string) bool { return slices.Contains(plan.Maps, path) })
	if len(plan.stale) > 0 && !p.replaces(target) {
		return nil, fmt.Errorf("%s would be taken for labels of the new tensor; remove it, or choose another name", plan.stale[0])
	}
	return plan, nil
}

// Commit writes the label files and the manifest, and publishes them and then the tensor's file once all are complete. It then
// removes the stale label files.
func (p *Plan) Commit(tensorFile *save.Output) error {
	paths, texts := p.Maps, p.texts
	if p.manifestPath != "" {
		paths = append(slices.Clone(paths), p.manifestPath)
		texts = append(texts, save.EncodeJSON(p.manifest))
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
