package io

import (
	"fmt"
	"path/filepath"
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
)

// FindLabels sets s.Labels from the label files in the tensor's folder, unless the source has labels of its own, as a table has. In
// a distributed run the first process reads the files and sends the labels to the others. surplus receives a message for each file
// that has more labels than its mode has indices.
func (s *Source) FindLabels(p *par.Pool, surplus func(string)) {
	if s.Labels != nil {
		return
	}
	o := s.options
	folder := new(label.Folder)
	var err error
	if o.Group.Rank() == 0 && stream.IsRegular(s.path) {
		folder, err = label.ListFolder(filepath.Dir(s.path))
	}
	var signature label.Signature
	if slices.Contains(cluster.Share(o.Group, folder.HasManifest()), true) {
		signature = s.signature(p)
	}

	var found []label.List
	if err == nil {
		is := func(record label.Owner) bool { return record.Fingerprint == signature.Fingerprint }
		found, err = folder.Find(label.Seeker{File: s.path, Dims: s.Dims(), Is: is, Notice: o.Notice})
	}
	if err != nil {
		o.Notice(fmt.Sprintf("leaving the labels behind: %v", err))
	}
	s.Labels = label.Fitted(found, s.Dims(), surplus)
	if o.Group.Size() > 1 {
		s.Labels = cluster.Share(o.Group, s.Labels)[0]
	}
}
