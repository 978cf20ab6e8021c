package label

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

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
}

// Paths returns where each mode's labels go, or "". They get FROSTT's names, or
// if another tensor may own those in the folder, the same after the new tensor's stem.
func (p Placement) Paths(labels []List) ([]string, error) {
	paths := make([]string, len(labels))
	if p.Out == stream.Stdio || strings.HasPrefix(p.Out, "/dev/") {
		return paths, nil
	}
	folder := filepath.Dir(p.Out)
	stem := stream.Stem(p.Out)
	present, err := Find(folder, stem, len(labels))
	if err != nil {
		return nil, err
	}
	already, err := Read(present, make([]int, len(labels)))
	if err == nil && slices.EqualFunc(already, labels, func(a, b List) bool { return slices.Equal(a.Names, b.Names) }) {
		return paths, nil
	}

	beside := !p.FromTable && filepath.Dir(p.In) == folder
	if beside && p.Compacted && stream.Stem(p.In) == stem && p.In != p.Out {
		return nil, fmt.Errorf("the new maps would also be taken for those of %s; give OUT another stem or folder", p.In)
	}
	prefix := ""
	if slices.Max(present) != "" || beside {
		prefix = stem + "."
	}
	for mode, l := range labels {
		if l.Names != nil {
			paths[mode] = filepath.Join(folder, prefix+l.FileName(mode))
		}
		if old := present[mode]; old != paths[mode] && prefix != "" && strings.HasPrefix(filepath.Base(old), prefix) {
			return nil, fmt.Errorf("%s would be taken for labels of the new tensor; remove it, or choose another name", old)
		}
		if err := save.CheckNew(paths[mode], p.Replace); err != nil {
			return nil, err
		}
	}
	return paths, nil
}

// Commit publishes the label files and then the tensor, once all are whole. It returns the paths of the former.
func Commit(tensorFile *save.Output, paths []string, labels []List) (written []string, err error) {
	var texts [][]byte
	for mode, path := range paths {
		if path != "" {
			written = append(written, path)
			texts = append(texts, labels[mode].Text())
		}
	}
	return written, save.WriteFiles(written, texts, tensorFile)
}
