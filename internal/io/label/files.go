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

// labelFile matches FROSTT's name for a label file, mode-<k>-<name>.map, with an optional prefix "<tensor>." and an optional
// compression suffix.
var labelFile = regexp.MustCompile(`^(?:(.*)\.)?mode-(\d+)(?:-(.*))?\.map(?:\.gz|\.zst|\.xz|\.bz2)?$`)

// zeroBasedFile matches the names of the label files of FROSTT's LANL2 tensor, map_mode_<k>.map, in which k counts from 0.
var zeroBasedFile = regexp.MustCompile(`^(?:(.*)\.)?map_mode_(\d+)()\.map(?:\.gz|\.zst|\.xz|\.bz2)?$`)

// fileName holds the parts of the name of a label file. title is the name of the mode, and mode counts from 1.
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
	// manifestFile is the name, after any prefix, of the manifest: the file that lists the tensors that a set of label files was
	// written for. Its layout is in docs/formats.md.
	manifestFile    = "mode-maps.json"
	manifestVersion = 1
)

// Signature identifies a tensor by its nonzeros, whatever the format of its file and the order of its entries.
type Signature struct {
	Fingerprint string `json:"fingerprint"`
	NNZ         int    `json:"nnz"`
	// Norm is 0 if it is beyond the range of float64.
	Norm float64 `json:"norm"`
}

// TensorRecord is a manifest's record of a tensor that the label files were written for.
type TensorRecord struct {
	File string `json:"file"`
	Dims []int  `json:"dims"`
	Signature
}

type manifest struct {
	Format int `json:"format"`
	// Checksums has the CRC-32 of each mode's labels, which shows whether a file has been edited.
	Checksums []uint32       `json:"crc32"`
	Tensors   []TensorRecord `json:"tensors"`
}

func (l List) checksum() uint32 { return crc32.ChecksumIEEE(l.Text()) }

func checksums(labels []List) (sums []uint32) {
	for _, l := range labels {
		sums = append(sums, l.checksum())
	}
	return sums
}

// fileSet is the label files of one tensor, which are the label files in a folder whose names have the same prefix.
type fileSet struct {
	folder, prefix string
	// files maps each mode, counted from 1, to the names of its label files.
	files map[int][]string
	// manifest is nil if the set has no manifest, as with the files from FROSTT. manifestErr is the error from reading the manifest.
	manifest    *manifest
	manifestErr error
}

func (s *fileSet) path(name string) string {
	if s.prefix != "" {
		name = s.prefix + "." + name
	}
	return filepath.Join(s.folder, name)
}

// pattern names the files in a message.
func (s *fileSet) pattern() string { return s.path("mode-*.map") }

func (s *fileSet) all() (paths []string) {
	for _, mode := range slices.Sorted(maps.Keys(s.files)) {
		for _, name := range s.files[mode] {
			paths = append(paths, filepath.Join(s.folder, name))
		}
	}
	return paths
}

func (s *fileSet) readManifest() {
	text, err := os.ReadFile(s.path(manifestFile))
	if stream.IsNotExist(err) {
		return
	}
	s.manifest = new(manifest)
	if err == nil {
		err = json.Unmarshal(text, s.manifest)
	}
	if err != nil {
		s.manifestErr = fmt.Errorf("cannot read %s: %w", s.path(manifestFile), stream.PlainError(err))
	} else if s.manifest.Format != manifestVersion {
		s.manifestErr = fmt.Errorf("%s has format version %d, which needs a newer tensorcp", s.path(manifestFile), s.manifest.Format)
	}
	if s.manifestErr != nil {
		s.manifest.Tensors = nil
	}
}

func (s *fileSet) wasWrittenFor(matches func(TensorRecord) bool) bool {
	return s.manifest != nil && slices.ContainsFunc(s.manifest.Tensors, matches)
}

// read returns the labels of each mode. The whole of line i of a file is the label of index i.
func (s *fileSet) read(order int) ([]List, error) {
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

// Folder holds the label files of one folder, grouped by the prefix of their names.
type Folder struct {
	path string
	sets map[string]*fileSet
}

// ListFolder finds the label files in a folder. A folder that does not exist has none.
func ListFolder(path string) (*Folder, error) {
	f := &Folder{path: path, sets: map[string]*fileSet{}}
	entries, err := os.ReadDir(path)
	if err != nil && !stream.IsNotExist(err) {
		return f, fmt.Errorf("cannot look for labels in %s: %w", path, stream.PlainError(err))
	}
	for _, entry := range entries {
		parsed, ok := parseFileName(entry.Name())
		if !ok {
			continue
		}
		set := f.sets[parsed.prefix]
		if set == nil {
			set = &fileSet{folder: path, prefix: parsed.prefix, files: map[int][]string{}}
			set.readManifest()
			f.sets[parsed.prefix] = set
		}
		// A file named mode-<k> replaces a file named map_mode_<k-1>, of which it may be a renamed copy. ReadDir sorts by name, so
		// the mode-<k> file comes second.
		others := slices.DeleteFunc(set.files[parsed.mode], func(name string) bool {
			return zeroBasedFile.MatchString(name) && labelFile.MatchString(entry.Name())
		})
		set.files[parsed.mode] = append(others, entry.Name())
	}
	return f, nil
}

// ReadFolder returns the labels from the files in a folder whose names have no prefix, or nil if there are no such files.
func ReadFolder(path string, order int) ([]List, error) {
	f, err := ListFolder(path)
	if err != nil || f.sets[""] == nil {
		return nil, err
	}
	return f.sets[""].read(order)
}

// named returns the sets of label files that match the name of a tensor file. The set prefixed with the whole name comes first, then
// the set prefixed with its stem, and then the set without a prefix.
func (f *Folder) named(file string) (sets []*fileSet) {
	for _, prefix := range slices.Compact([]string{filepath.Base(file), stream.Stem(file), ""}) {
		if f.sets[prefix] != nil {
			sets = append(sets, f.sets[prefix])
		}
	}
	return sets
}

// HasManifest reports whether any set of label files in the folder has a manifest.
func (f *Folder) HasManifest() bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(f.sets)), func(s *fileSet) bool { return s.manifest != nil })
}

// IsFile reports whether a file has the name of a label file or of a manifest.
func IsFile(name string) bool {
	return labelFile.MatchString(name) || zeroBasedFile.MatchString(name) || strings.HasSuffix(name, manifestFile)
}
