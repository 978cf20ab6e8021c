package sweep

import (
	"io/fs"
	"path/filepath"
	"slices"

	tio "tensorcp/internal/io"
	"tensorcp/internal/job"
	"tensorcp/internal/tensor"
)

// IndexChooser returns the function that chooses the index of the tensor X, which all ranks share. It is the index that suits the
// highest rank, or the index of the job that a resumed sweep had stopped in.
func (s *Sweep) IndexChooser() tio.IndexChooser {
	return s.Chooser(new(s.settingsAt(s.highestRank())), unfinishedIndex(s.Folder, s.Settings.Resume, s.validationFolder()), 0, s.Watcher.Notice)
}

// unfinishedIndex returns the index of a job that has a checkpoint somewhere in a folder, apart from the folders that are skipped.
// It returns "" if there is no such job, or if the sweep is not resumed.
func unfinishedIndex(folder string, resumes bool, skipped ...string) (index tensor.Index) {
	if !resumes {
		return ""
	}
	// A folder that cannot be read has no job that could be resumed.
	_ = filepath.WalkDir(folder, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return nil
		}
		if slices.Contains(skipped, path) {
			return fs.SkipDir
		}
		if index = job.UnfinishedIndex(path); index != "" {
			return fs.SkipAll
		}
		return nil
	})
	return index
}
