package label

import (
	"encoding/json"
	"fmt"
	"hash/crc32"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"tensorcp/internal/io/stream"
)

// labelFile matches FROSTT's mode-<k>-<name>.map, perhaps compressed, perhaps after "<tensor>.".
var labelFile = regexp.MustCompile(`^(?:(.*)\.)?mode-(\d+)(?:-(.*))?\.map(?:\.gz|\.zst|\.xz|\.bz2)?$`)

// zeroBasedFile matches the names that FROSTT's LANL2 has, whose modes count from 0.
var zeroBasedFile = regexp.MustCompile(`^(?:(.*)\.)?map_mode_(\d+)()\.map(?:\.gz|\.zst|\.xz|\.bz2)?$`)

// fileName is what the name of a label file says. Its mode counts from 1.
type fileName struct {
	prefix, title string
	mode          int
}

func parseFileName(name string) (parsed fileName, ok bool) {
	for first, pattern := range []*regexp.Regexp{zeroBasedFile, labelFile} {
		if match := pattern.FindStringSubmatch(name); match != nil {
			mode, _ := strconv.Atoi(match[2])
			return fileName{prefix: match[1], title: match[3], mode: mode - first + 1}, true
		}
	}
	return fileName{}, false
}

const (
	// tieFile ends the name of the file that says which tensors a set belongs to. Its layout is in docs/formats.md.
	tieFile    = "mode-maps.json"
	tieVersion = 1
)

// Signature tells a tensor by its nonzeros, whatever its format and the order of its entries.
type Signature struct {
	Fingerprint string `json:"fingerprint"`
	NNZ         int    `json:"nnz"`
	// Norm is 0 if it is beyond the range of float64.
	Norm float64 `json:"norm"`
}

// Owner is a tensor that some labels were written for.
type Owner struct {
	File string `json:"file"`
	Dims []int  `json:"dims"`
	Signature
}

type tie struct {
	Format int `json:"format"`
	// Checksums has that of each mode's labels.
	Checksums []uint32 `json:"crc32"`
	Tensors   []Owner  `json:"tensors"`
}

func (l List) checksum() uint32 { return crc32.ChecksumIEEE(l.Text()) }

func checksums(labels []List) (sums []uint32) {
	for _, l := range labels {
		sums = append(sums, l.checksum())
	}
	return sums
}

// set is the label files of one tensor: those in a folder whose names have one prefix.
type set struct {
	folder, prefix string
	// files has the names of those of each mode, counted from 1.
	files map[int][]string
	// tie is nil if the files do not say whose they are, as FROSTT's do not. fault is why it cannot be read.
	tie   *tie
	fault error
}

func (s *set) path(name string) string {
	if s.prefix != "" {
		name = s.prefix + "." + name
	}
	return filepath.Join(s.folder, name)
}

// pattern names the files in a message.
func (s *set) pattern() string { return s.path("mode-*.map") }

func (s *set) all() (paths []string) {
	for _, mode := range slices.Sorted(maps.Keys(s.files)) {
		for _, name := range s.files[mode] {
			paths = append(paths, filepath.Join(s.folder, name))
		}
	}
	return paths
}

func (s *set) readTie() {
	text, err := os.ReadFile(s.path(tieFile))
	if stream.IsMissing(err) {
		return
	}
	s.tie = new(tie)
	if err == nil {
		err = json.Unmarshal(text, s.tie)
	}
	if err != nil {
		s.fault = fmt.Errorf("cannot read %s: %w", s.path(tieFile), stream.PlainError(err))
	} else if s.tie.Format != tieVersion {
		s.fault = fmt.Errorf("%s has format version %d, which needs a newer tensorcp", s.path(tieFile), s.tie.Format)
	}
	if s.fault != nil {
		s.tie.Tensors = nil
	}
}

func (s *set) isOwnedBy(owns func(Owner) bool) bool {
	return s.tie != nil && slices.ContainsFunc(s.tie.Tensors, owns)
}

// read returns the labels of each mode. Line i, whole, is the label of index i.
func (s *set) read(order int) ([]List, error) {
	labels := make([]List, order)
	for mode := range labels {
		names := s.files[mode+1]
		if names == nil {
			continue
		}
		if plain, _ := stream.SplitCompression(names[len(names)-1]); len(names) > 1 && plain != names[0] {
			return nil, fmt.Errorf("mode %d has two label files, %s and %s; remove one", mode+1, filepath.Join(s.folder, names[0]), names[1])
		}
		path := filepath.Join(s.folder, names[0])
		text, err := stream.ReadText(path)
		if err != nil {
			return nil, err
		}
		lines := strings.Split(text, "\n")
		if lines[len(lines)-1] == "" {
			lines = lines[:len(lines)-1]
		}
		parsed, _ := parseFileName(names[0])
		labels[mode] = List{Mode: parsed.title, Names: lines, Path: path}
	}
	return labels, nil
}

// Folder is the label files in one.
type Folder struct {
	path string
	sets map[string]*set
}

// ListFolder finds the label files in a folder. One that is not there has none.
func ListFolder(path string) (*Folder, error) {
	f := &Folder{path: path, sets: map[string]*set{}}
	entries, err := os.ReadDir(path)
	if err != nil && !stream.IsMissing(err) {
		return f, fmt.Errorf("cannot look for labels in %s: %w", path, stream.PlainError(err))
	}
	for _, entry := range entries {
		parsed, ok := parseFileName(entry.Name())
		if !ok {
			continue
		}
		owner := f.sets[parsed.prefix]
		if owner == nil {
			owner = &set{folder: path, prefix: parsed.prefix, files: map[int][]string{}}
			owner.readTie()
			f.sets[parsed.prefix] = owner
		}
		// The usual name comes later in the alphabet, and wins: it may be a renamed copy.
		others := slices.DeleteFunc(owner.files[parsed.mode], func(name string) bool {
			return zeroBasedFile.MatchString(name) && labelFile.MatchString(entry.Name())
		})
		owner.files[parsed.mode] = append(others, entry.Name())
	}
	return f, nil
}

// ReadFolder returns the labels in a folder that holds those of one tensor alone, or nil.
func ReadFolder(path string, order int) ([]List, error) {
	f, err := ListFolder(path)
	if err != nil || f.sets[""] == nil {
		return nil, err
	}
	return f.sets[""].read(order)
}

// named returns the sets that a tensor's file has by its name, the nearest first.
func (f *Folder) named(file string) (sets []*set) {
	for _, prefix := range slices.Compact([]string{filepath.Base(file), stream.Stem(file), ""}) {
		if f.sets[prefix] != nil {
			sets = append(sets, f.sets[prefix])
		}
	}
	return sets
}

// HasTies reports whether some files say which tensor they belong to.
func (f *Folder) HasTies() bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(f.sets)), func(s *set) bool { return s.tie != nil })
}
